"""Run every check on a fit."""

from dataclasses import dataclass
from typing import Any

from calib.predict.fitted import Fitted

UNINFORMED = 0.2
"""Below this contraction, the data are said not to inform a parameter."""


@dataclass(frozen=True)
class Assessment:
    warnings: list[str]
    details: dict[str, Any]
    """Plain values, stored as `checks` in summary.json."""


def assess(fitted: Fitted, summary: dict[str, Any]) -> Assessment:
    """`summary` has the entries of the parameters and of R0, and `method` and `converged`."""
    names = [name for name, entry in summary["parameters"].items() if entry["contraction"] < UNINFORMED]
    warnings = [f"The data did not inform {', '.join(names)}."] if names else []
    return Assessment(warnings, {"uninformed": names})
