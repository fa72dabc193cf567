"""Findings for a run that was stored before they were: by calib 1.0 or 1.1."""

from calib.base.findings import Finding, warning
from calib.posterior.summary import LEAST_SQUARES, Summary
from calib.posterior.verdict import (
    APPROXIMATE,
    FAR_DURATION,
    IMPOSSIBLE_DATA,
    NOT_CONVERGED,
    PRIOR_ONLY,
    STORED_DOUBTS,
)


def stored_warning(text: str) -> Finding:
    """One of which only the words were kept."""
    return warning("stored warning", text)


def with_findings(summary: Summary) -> Summary:
    """Its warnings keep their words, and its verdict is worked out from its checks, as it was then."""
    checks, findings = summary.checks, [*map(stored_warning, summary.warnings)]
    holds = {doubt: getattr(checks, key) for key, doubt in STORED_DOUBTS.items()} | {
        IMPOSSIBLE_DATA: bool(checks.impossible),
        FAR_DURATION: bool(checks.far_durations),
        APPROXIMATE: summary.method == LEAST_SQUARES,
    }
    if summary.is_prior or not summary.converged:  # The first warning is then about that.
        findings[0] = (PRIOR_ONLY if summary.is_prior else NOT_CONVERGED).found(summary.warnings[0])
    findings += [doubt.implied() for doubt, is_held in holds.items() if is_held]
    return summary.model_copy(update={"findings": findings})
