"""Warnings about the computation itself: convergence, the solver, and separate peaks."""

from typing import Any

from calib.inference.diagnostics import MOST_R_HAT

Summary = dict[str, Any]
MOST_FAILED_SHARE = 0.01


def unconverged(summary: Summary, ess: int) -> list[str]:
    """The parameters, and R0, that miss a target: the worst first."""
    entries = summary["parameters"] | ({"R0": summary["R0"]} if summary["R0"] else {})
    entries = {name: entry for name, entry in entries.items() if entry["r_hat"] is not None}
    least = {name: min(entry["ess_bulk"], entry["ess_tail"]) for name, entry in entries.items()}
    missed = [
        name for name, entry in entries.items() if not (entry["r_hat"] <= MOST_R_HAT and least[name] >= ess)
    ]
    return sorted(missed, key=least.__getitem__)


def convergence_warning(summary: Summary, ess: int) -> str:
    names = unconverged(summary, ess)
    worst = summary["R0"] if names[0] == "R0" else summary["parameters"][names[0]]
    others = f", and {len(names) - 1} more also fall short" if len(names) > 1 else ""
    return (
        f"The fit did not converge in {summary['evaluations']:,} evaluations, so do not use its numbers. "
        f"{names[0]} has R-hat {worst['r_hat']:.3f} (at most {MOST_R_HAT} is needed) and "
        f"{min(worst['ess_bulk'], worst['ess_tail']):,.0f} effective draws ({ess:,} are needed){others}. "
        "Estimate fewer parameters, narrow the priors, or raise `budget` under [sampler]."
    )


def solver_warnings(summary: Summary) -> list[str]:
    failed = summary["solver"]["failed"]
    if failed <= MOST_FAILED_SHARE * summary["evaluations"]:
        return []
    return [
        f"The model could not be solved at {failed:,} of {summary['evaluations']:,} points, which were "
        "treated as impossible and may cut the posterior short. Narrow the priors to where its rates "
        "stay finite."
    ]


def peak_warnings(summary: Summary) -> list[str]:
    """About best fits that differ, where more than one is probable enough to matter."""
    peaks = [peak for peak in summary["optima"] if peak["contends"]]
    if len(peaks) < 2:
        return []
    first, second = (peak["parameters"] for peak in peaks[:2])
    name = max(
        first,
        key=lambda each: abs(first[each] - second[each]) / (abs(first[each]) + abs(second[each]) + 1e-300),
    )
    treated = (
        "The posterior covers them all" if summary["method"] == "mcmc" else "Only the best is summarised"
    )
    return [
        f"The starts reached {len(peaks)} separate best fits that the data support about equally: {name} is "
        f"{first[name]:.3g} in one and {second[name]:.3g} in another. {treated}, so one interval may "
        "mislead. Look at the pairs plot, and rule out what you can with a prior."
    ]
