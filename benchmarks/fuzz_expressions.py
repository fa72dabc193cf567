"""Load models with random and mangled expressions, and tally what is neither a result nor a short refusal.

    python benchmarks/fuzz_expressions.py --minutes 10 --seed 1

Each result is compared, at random points, with Python's own reading of the text. Exits with 1 on any fault.
On Windows, memory has no cap and a slow input is not cut short.
"""

import argparse
import ast
import json
import math
import operator
import os
import re
import signal
import sys
import time
import traceback
import warnings
from collections import Counter
from random import Random
from typing import NamedTuple

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # Idle threads would count as CPU time.

import sympy

from calib.base.errors import InputError
from calib.model.numeric import evaluator
from calib.model.read import parse_model

MOST_BYTES, MOST_SECONDS, LONGEST_MESSAGE = 2 * 1024**3, 3, 1000
RESULT, UNCOMPARED, REFUSAL = "result, compared", "result, not comparable", "refusal"

NAMES = ["a", "b", "β", "S", "I", "R", "N", "t", "d", "pi"]
NUMBERS = ["0", "1", "2", "3", "0.5", ".1", "7.", "10", "99", "100", "1e-3", "1_000", "(1/3)", "(-1)"]
EXTREMES = ["1e308", "1e-308", "1e-400", "1e400", "1e9", "1e30", "999999999", "9" * 40, "99^99", "710", "007"]
ODDITIES = [
    *"()+-*/^,.%!=<&|@#'\"\\[{_ \t\n\0\xa0−–×·÷√∞²½٣πλµé\u200b\u202e😀",
    "//",
    "e",
    "0x1",
    "1j",
    "nan",
]
ODDITIES += ["/0", "/(a-a)", "^-", "after(2020-03-01)", "since(" + "9" * 1200 + "-1-11)", "x" * 1200]
MARKS = ["+", "-", "*", "*", "/", "^", "**", " − ", "×"]
OPERATORS = {ast.Add: operator.add, ast.Sub: operator.sub, ast.Mult: operator.mul, ast.Div: operator.truediv}
OPERATORS |= {ast.Pow: math.pow, ast.USub: operator.neg, ast.UAdd: operator.pos}
FUNCTIONS = {name: getattr(math, name) for name in ("exp", "log", "sqrt", "sin", "cos", "tanh")}
FUNCTIONS |= {"abs": abs, "min": min, "max": max}

MODEL = """format = 1
compartments = { S = { initial = 99, susceptible = true }, I = { initial = 1, infected = true }, R = {} }
parameters = { a = { value = 0.3 }, b = { value = 2, symbol = "β" }, c = { value = 1 } }
definitions = { d = DEFINITION }
"""
FLOWS = '[flows]\ninfection = { from = "S", to = "I", rate = "c * S * I", infection = true }\n'
EQUATIONS = '[equations]\nS = "-c * S * I"\n'
# The rest of the file, and what then enters R or is observed.
PLACES = {
    "rate": (FLOWS + 'x = { from = "I", to = "R", rate = "TEXT" }', "TEXT"),
    "per_capita": (FLOWS + 'x = { from = "I", to = "R", per_capita = "TEXT" }', "(TEXT) * I"),
    "observable": (FLOWS + '[observables]\nx = { rate = "TEXT" }', "TEXT"),
    "one equation": (EQUATIONS + 'I = "c * S * I"\nR = "TEXT"', "TEXT"),
    "two equations": (EQUATIONS + 'I = "c * S * I - (TEXT) * I"\nR = "(TEXT) * I"', "(TEXT) * I"),
}


class Case(NamedTuple):
    place: str
    text: str
    definition: str  # Of `d`.


class Hang(BaseException):
    """Not an Exception, which the code under test might catch."""


def grammatical(random: Random, depth: int, leaves: list[str]) -> str:
    if depth == 0 or random.random() < 0.15:
        return random.choice(EXTREMES if random.random() < 0.06 else leaves)
    one, other = (grammatical(random, depth - 1, leaves) for _ in range(2))
    function, mark = random.choice([*FUNCTIONS, "after", "since", "-"]), random.choice(MARKS)
    call = f"{function}({one}, {other})" if function in ("min", "max") else f"{function}({one})"
    return random.choice([call, call, one + mark + other, f"({one}{mark}{other})", f"({one}){mark}({other})"])


def repetitive(random: Random, leaves: list[str]) -> str:
    """Deep nesting, towers of powers, and long sums and products."""
    if random.random() < 0.6:
        text, shell = random.choice(leaves), grammatical(random, 2, [*leaves[:3], "@"])
        shell = shell.replace("@", "(#)", 1).replace("@", "a") if "@" in shell else f"{shell}^#"
        for _ in range(random.choice([2, 3, 5, 9, 14, 28, 200])):
            text = shell.replace("#", text)
        return text
    count, depth = random.choice([3, 6, 12, 40, 300]), random.randint(0, 2)
    return random.choice(MARKS).join(f"({grammatical(random, depth, leaves)})" for _ in range(count))


def expression(random: Random, names: list[str]) -> str:
    leaves = random.choice([NUMBERS, names, names + NUMBERS, names + NUMBERS])
    leaves = random.sample(leaves, random.randint(2, len(leaves)))
    is_long = random.random() < 0.12
    text = repetitive(random, leaves) if is_long else grammatical(random, random.randint(1, 4), leaves)
    for _ in range(random.choice([0, 0, 0, 0, 0, 1, 1, 3])):
        at = random.randint(0, len(text))
        text = text[:at] + random.choice(["", *ODDITIES, *EXTREMES]) + text[at + random.randint(0, 2) :]
    return text


def draw(random: Random) -> Case:
    text = expression(random, NAMES)
    is_defined = "d" in text and random.random() < 0.7
    definition = expression(random, [name for name in NAMES if name != "d"]) if is_defined else "a"
    return Case(random.choice([*PLACES]), text, definition)


def arithmetic(text: str, point: dict[str, float], noise: float = 0) -> float:
    """By Python's parser, with each step off by up to the share `noise`. NaN if it has no value."""
    random, t = Random(0), point["t"]
    functions = FUNCTIONS | {"after": lambda day: float(t >= day), "since": lambda day: max(0, t - day)}

    def value(node: ast.expr) -> float:
        if isinstance(node, ast.Name):
            result = point[node.id]
        elif isinstance(node, ast.Constant):
            result = float(node.value)
        elif isinstance(node, ast.Call):
            result = functions[node.func.id](*map(value, node.args))
        elif isinstance(node, ast.UnaryOp):
            result = OPERATORS[type(node.op)](value(node.operand))
        else:
            result = OPERATORS[type(node.op)](value(node.left), value(node.right))
        if result and not 1e-100 < abs(result) < 1e100:
            raise OverflowError  # Near the ends of floats, the order of the steps matters.
        is_exact = result == round(result) and abs(result) < 1e9
        return result if is_exact else result * (1 + noise * random.uniform(-1, 1))

    text = " ".join(text.translate(str.maketrans("−–×·", "--**")).replace("^", "**").split())
    text = re.sub(r"(?<![\w.])0[0_]*(?=\d)", "", text)  # Python has no 007.
    try:
        return value(ast.parse(text, mode="eval").body)
    except (ArithmeticError, ValueError, RecursionError):
        return math.nan


def judged(case: Case, random: Random) -> str:
    rest, meaning = PLACES[case.place]
    file = MODEL.replace("DEFINITION", json.dumps(case.definition, ensure_ascii=False))
    try:
        model = parse_model(file + rest.replace("TEXT", json.dumps(case.text, ensure_ascii=False)[1:-1]))
    except InputError as error:
        return REFUSAL if len(str(error)) <= LONGEST_MESSAGE else f"long refusal: {error.kind}"
    if any(len(str(finding)) > LONGEST_MESSAGE for finding in model.findings):
        return "long warning"
    found = model.observables["x"].expression if model.observables else model.equations["R"]
    if found.has(sympy.I, sympy.nan, sympy.zoo, sympy.oo, -sympy.oo) or found.is_extended_real is False:
        return "not finite and real"
    outcome, evaluate = UNCOMPARED, evaluator([found])
    for _ in range(4):
        point = {name: random.uniform(0.1, 3) for name in "abcSIRt"}
        point |= {"N": point["S"] + point["I"] + point["R"], "β": point["b"], "pi": math.pi}
        got, wanted = evaluate(point)[0], []
        if found.is_number and not math.isfinite(got):
            return "not finite and real"
        for noise in (0, 1e-13, -1e-13):
            point["d"] = arithmetic(case.definition, point, noise)
            wanted.append(arithmetic(meaning.replace("TEXT", case.text), point, noise))
        # Where rounding decides the value, there is nothing to compare.
        if all(math.isclose(each, wanted[0], rel_tol=1e-9) for each in wanted):
            if not math.isclose(got, wanted[0], rel_tol=1e-6, abs_tol=1e-9):
                return "other meaning" if math.isfinite(got) else "value lost"
            outcome = RESULT
    return outcome


def tried(case: Case, random: Random) -> str:
    start = time.process_time()
    with warnings.catch_warnings(record=True) as leaked:
        warnings.simplefilter("always")
        try:
            set_timer(MOST_SECONDS)
            outcome = judged(case, random)
            set_timer(0)
        except (Hang, Exception) as error:
            set_timer(0)
            frames = [each for each in traceback.extract_tb(error.__traceback__) if "calib" in each.filename]
            return f"{type(error).__name__} in {frames[-1].name if frames else 'the comparison'}"
    if time.process_time() - start > MOST_SECONDS:
        return "Hang"
    return f"leaked {leaked[0].category.__name__}" if leaked else outcome


def set_timer(seconds: float) -> None:
    if sys.platform != "win32":
        signal.setitimer(signal.ITIMER_PROF, seconds)


def interrupt(*_: object) -> None:
    raise Hang


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--minutes", type=float, default=10, help="of CPU time")
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    if sys.platform != "win32":
        import resource

        signal.signal(signal.SIGPROF, interrupt)
        if sys.platform != "darwin":  # Macs refuse this limit.
            resource.setrlimit(resource.RLIMIT_AS, (MOST_BYTES, MOST_BYTES))
    tally: Counter[str] = Counter()
    smallest: dict[str, Case] = {}
    end = time.process_time() + 60 * arguments.minutes
    while time.process_time() < end:
        random = Random(f"{arguments.seed} {tally.total()}")
        case = draw(random)
        outcome = tried(case, random)
        tally[outcome] += 1
        if outcome not in (RESULT, UNCOMPARED, REFUSAL):
            smallest[outcome] = min(smallest.get(outcome, case), case, key=lambda each: len(str(each)))
    print(f"{tally.total():7} inputs")
    for outcome, count in tally.most_common():
        print(f"{count:7} {outcome}  {smallest.get(outcome, '')}")
    return int(bool(smallest))


if __name__ == "__main__":
    raise SystemExit(main())
