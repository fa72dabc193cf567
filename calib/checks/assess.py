"""Run every check on a fit. docs/checks.md describes them, and the details that they store."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from calib.checks import identifiability, predictive, priors, reproduction
from calib.checks.phrases import stem
from calib.checks.roles import noise_estimates
from calib.predict.fitted import Fitted

MOST_DRAWS = 4096


@dataclass(frozen=True)
class Assessment:
    warnings: list[str]
    details: dict[str, Any]
    """Plain values, stored as `checks` in summary.json."""


def assess(fitted: Fitted, summary: dict[str, Any]) -> Assessment:
    """`summary` has the entries of the parameters and of R0, and `method`. The gravest warning is first."""
    parts = [] if fitted.main == "prior" else [_of_fit(fitted)]
    # Without standard errors, a best fit's draws say nothing of the posterior's width.
    if parts and not summary.get("no_standard_errors_because"):
        parts += [_of_r0(fitted, summary["method"] == "mcmc"), _of_parameters(fitted, summary["parameters"])]
    details: dict[str, Any] = {
        "poor_fit": False,
        "fit": {},
        "r0_uninformed": False,
        "r0_variance": {},
        "prior_sensitivity": None,
        "uninformed": [],
        "at_bound": {},
        "prior_conflict": {},
        "combinations": [],
    }
    for part in parts:
        details |= part.details
    return Assessment([warning for part in parts for warning in part.warnings], details)


def _of_fit(fitted: Fitted) -> Assessment:
    checks = predictive.check_fit(fitted)
    details = {name: check.details() for name, check in checks.items()}
    poor = any(each["poor"] for each in details.values())
    return Assessment(predictive.fit_warnings(checks, fitted.setup), {"poor_fit": poor, "fit": details})


def _of_r0(fitted: Fitted, sampled: bool) -> Assessment:
    if not fitted.setup.model.infected or not np.isfinite(fitted.values("R0")).all():
        return Assessment([], {})
    reason, shares = reproduction.why_r0_is_uninformed(fitted), reproduction.variance_shares(fitted)
    # Reweighting needs draws from the posterior itself.
    sensitivity = reproduction.prior_sensitivity(fitted) if sampled and shares else None
    warnings = reproduction.step_warnings(fitted)
    warnings += reproduction.sensitivity_warnings(sensitivity) if sensitivity else []
    return Assessment(
        [reproduction.uninformed_warning(reason)] if reason else warnings,
        {"r0_uninformed": bool(reason), "r0_variance": shares, "prior_sensitivity": sensitivity},
    )


def _of_parameters(fitted: Fitted, entries: dict[str, Any]) -> Assessment:
    space, noise = fitted.space, noise_estimates(fitted.setup)
    values, before = (space.flatten(fitted.draws(group, MOST_DRAWS)) for group in ("posterior", "prior"))
    places = priors.prior_places(space, values)
    pressed = priors.at_bounds(space, values, places)
    pulled = {name: side for name, side in priors.conflicts(space, places).items() if name not in pressed}
    groups = identifiability.combinations(space, places, noise)
    contraction = np.array([entries[name]["contraction"] for name in space.names])
    vague = identifiability.uninformed(space, contraction, places, priors.prior_places(space, before))
    vague = [name for name in vague if name not in pulled and name not in pressed]
    grouped = {name for group in groups for name in group["names"]}
    medians = {name: entry["median"] for name, entry in entries.items()}
    warnings = [
        *priors.bound_warnings(space, pressed, noise),
        *priors.conflict_warnings(space, pulled, medians),
        *identifiability.combination_warnings(groups),
        *identifiability.uninformed_warnings(
            space, [name for name in vague if name not in grouped and stem(name) not in noise]
        ),
    ]
    details = {"uninformed": vague, "at_bound": pressed, "prior_conflict": pulled, "combinations": groups}
    return Assessment(warnings, details)
