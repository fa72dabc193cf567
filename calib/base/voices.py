"""How Python, the command line and the page each name something that a user can set."""

import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any

# The flags that are not their argument's name with hyphens.
_FLAGS = {"changes": "set", "first": "from"}
# A list in Python, and a flag for each one.
_REPEATED = ("groups", "parameters", "places", "populations", "ranges", "seeds")

# The commands that are not the function of that name.
_CALLS = {
    "show": "print(run)",
    "nowcast": "run.nowcast()",
    "list": "calib.shipped()",
    "data check": "calib.check_data",
}


@dataclass(frozen=True)
class Option:
    """An argument, by its name in Python, and any value that is advised for it."""

    name: str
    value: Any = field(default=None, hash=False)  # One value, a list, or a dict of either.
    flag: str = ""  # On the command line, where one command calls it something else.
    is_key: bool = False  # Whether it is also a key of the fit file, which every reader then needs.
    is_flag: bool = True  # False for a key whose flag would be out of place in the sentence.
    is_command: bool = False  # Whether it is no argument, but a whole command. Make one with `command`.


def command(name: str) -> Option:
    """Such as `calib nowcast`, which in Python is `run.nowcast()`."""
    return Option(name, is_command=True)


class Placeholder(str):
    """Stands where the user's own value is to go, so it has no quotation marks in Python."""

    def __repr__(self) -> str:
        return str(self)


Voice = Callable[[Option], str]
Phrase = str | Option | tuple[str | Option, ...]
"""Words in which options are still data, such as `("Fit without ", Option("method"), ".")`."""


def in_python(option: Option) -> str:
    """Such as `until="2020-10-25"`."""
    if option.is_command:
        return f"`{_CALLS.get(option.name, f'calib.{option.name}')}`"
    return f"`{option.name}`" if option.value is None else f"`{option.name}={option.value!r}`"


def on_command_line(option: Option) -> str:
    """Such as --until 2020-10-25."""
    if option.is_command:
        return f"`calib {option.name}`"
    if not option.is_flag:
        return in_python(option)
    usual = option.name[:-1] if option.name in _REPEATED else option.name
    flag = "--" + (option.flag or _FLAGS.get(option.name, usual)).replace("_", "-")
    if option.value is None:
        return f"`{option.name}` ({flag})" if option.is_key else flag
    if isinstance(option.value, bool):
        return flag if option.value else f"--no-{flag[2:]}"
    return " ".join(f"{flag} {quoted(each)}" for each in _typed(option.value))


def _typed(value: Any) -> list[str]:
    """What follows the flag, each time that it is repeated."""
    if isinstance(value, Mapping):
        return [f"{key}={each}" for key, values in value.items() for each in _typed(values)]
    return [*map(str, value)] if isinstance(value, list | tuple) else [str(value)]


def quoted(text: str) -> str:
    """As it is typed in any shell."""
    return text if re.fullmatch(r"[\w.=+-]+", text) else f'"{text}"'


VOICE: ContextVar[Voice] = ContextVar("voice", default=in_python)


@contextmanager
def speaking(voice: Voice) -> Iterator[None]:
    """Word every phrase in this voice, until the block ends."""
    token = VOICE.set(voice)
    try:
        yield
    finally:
        VOICE.reset(token)


def parts_of(phrase: Phrase) -> tuple[str | Option, ...]:
    return phrase if isinstance(phrase, tuple) else (phrase,)


def worded(phrase: Phrase) -> str:
    """In the voice of whoever is asking."""
    voice = VOICE.get()
    return "".join(voice(part) if isinstance(part, Option) else part for part in parts_of(phrase))
