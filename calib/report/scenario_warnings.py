"""Reasons to doubt a scenario's answer."""

import numpy as np

from calib.checks.phrases import listed, stem
from calib.model.expression import names_in, symbol
from calib.predict.scenario import Contrast, compared
from calib.report import words
from calib.report.posterior_plots import rank_correlations
from calib.report.run_view import RunView

STRONG_CORRELATION = 0.4
MOST_PEAKS_AT_EDGE = 0.25


def scenario_warnings(view: RunView, contrast: Contrast) -> list[str]:
    setup, warnings = view.fitted.setup, []
    changed = [*map(symbol, contrast.changes), *contrast.changes.values()]
    used = names_in(*map(setup.expanded, changed))
    if assumed := [name for name in setup.fixed if name in used and name != "population"]:
        warnings.append(
            f"The answer rests on {listed(assumed)}, which the fit assumed and the data did not inform. "
            "It shows what the model says of such a change, and its intervals leave out any doubt about that."
        )
    if vague := _uninformed_behind(view, contrast, used):
        warnings.append(
            f"The answer rests on {listed(vague)}, which the data did not inform, "
            "so it is only as good as the priors."
        )
    if unfitted := [
        words.spoken(each.name) for each in contrast.outcomes if each.name not in setup.reporting
    ]:
        warnings.append(
            f"No data on {listed(unfitted)} were fitted, so those figures come from the model alone."
        )
    at_edge = [
        words.spoken(each.name)
        for each in contrast.outcomes
        if any(
            arm.any() and np.isin(arm.argmax(axis=0), [0, len(arm) - 1]).mean() > MOST_PEAKS_AT_EDGE
            for arm in each.daily
        )
    ]
    if at_edge:
        warnings.append(
            f"The peak given for {listed(at_edge)} is often just the first or last day shown, so the true "
            "peak may lie outside these dates. Widen them with `--from` or `--weeks`."
        )
    return warnings + words.lost_warnings(contrast.lost)


def _uninformed_behind(view: RunView, contrast: Contrast, used: set[str]) -> list[str]:
    """The uninformed estimates that a change names, or that the answer moves with from draw to draw."""
    checks = view.summary["checks"]
    grouped = [name for group in checks.get("combinations", ()) for name in group["names"]]
    answers = [values for each in contrast.outcomes for values in list(compared(each.main).values())[2:]]
    behind = []
    for name in [*checks.get("uninformed", ()), *grouped]:
        knot = int(name.removesuffix("]").partition("[")[2] or 0)
        values = np.atleast_2d(contrast.draws[stem(name)])[knot]
        ties = rank_correlations(np.column_stack([values, *answers]))[0, 1:] if answers else np.zeros(1)
        if stem(name) in used or np.abs(ties).max() >= STRONG_CORRELATION:
            behind.append(stem(name))
    return list(dict.fromkeys(behind))
