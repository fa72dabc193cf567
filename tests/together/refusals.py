"""The only refusals that are allowed. Every fit that is drawn is a sound one, so any other is a fault.

Each is one function, which says whether the fit's features explain a step's message. It looks for a word or
two of the message, so that it cannot excuse a refusal for another reason.
"""

from tests.together.outputs import summary_of

EXPLANATIONS = []


def explanation(function):
    EXPLANATIONS.append(function)
    return function


@explanation
def no_intervals(work, step, message):
    """Least squares may find no standard errors, and these steps need draws."""
    if step not in ("nowcast", "forecast", "scenario", "manuscript"):
        return False
    return bool(summary_of(work.run).get("no_standard_errors_because")) and "least" in message.lower()
