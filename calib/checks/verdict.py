"""Put a fit's numbers, its verdict and its warnings together, as summary.json has them."""

from typing import Any

from calib.checks import computation, given
from calib.checks.assess import assess
from calib.inference.least_squares import UNSETTLED
from calib.inference.methods import LEAST_SQUARES, MCMC, PRIOR
from calib.predict.fitted import Fitted
from calib.predict.summary import summarise


def judged(fitted: Fitted, facts: dict[str, Any]) -> dict[str, Any]:
    """The whole summary, with the verdict first."""
    method, ess = facts["method"], fitted.setup.file.sampler.ess
    summary = summarise(fitted, sampled=method == MCMC) | facts
    doubt = facts.get("no_standard_errors_because")
    converged = doubt != UNSETTLED and not computation.unconverged(summary, ess)
    summary, warnings = {"converged": converged, **summary}, []
    if method == MCMC and not converged:
        warnings.append(computation.convergence_warning(summary, ess))
    if method == LEAST_SQUARES:
        warnings.append(_approximation_warning(doubt))
    if method == PRIOR:
        warnings.append("These are the priors alone. Nothing has been fitted to the data.")
    assessment = assess(fitted, summary)
    warnings += [
        *computation.peak_warnings(summary),
        *computation.solver_warnings(summary),
        *given.size_warnings(fitted),
        *assessment.warnings,
        *given.window_warnings(fitted.inputs),
    ]
    if doubt:
        _withhold_intervals(summary)
    return {"converged": converged, "warnings": warnings, **summary, "checks": assessment.details}


def _approximation_warning(doubt: str | None) -> str:
    if doubt:
        return f"There are no standard errors or intervals, because {doubt}. Fit without --method."
    return "These intervals are approximate, from the curvature at the best fit. Fit without --method."


def _withhold_intervals(summary: dict[str, Any]) -> None:
    for entry in [*summary["parameters"].values(), *summary.values()]:
        if isinstance(entry, dict) and "median" in entry and not isinstance(entry["median"], dict):
            entry |= dict.fromkeys(entry.keys() & {"sd", "lower", "upper", "above_one"})
