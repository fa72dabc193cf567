"""Reasons to doubt a scenario's answer."""

import numpy as np

from calib.base.errors import argument
from calib.base.words import glossed, listed, spoken
from calib.model.expression import names_in, symbol
from calib.model.notation import Text
from calib.posterior.checks.assumptions import held_warnings
from calib.posterior.checks.identifiability import rank_correlations
from calib.posterior.checks.naming import in_words
from calib.posterior.forecasting.table import lost_warnings
from calib.posterior.posterior import Posterior
from calib.posterior.scenario.contrast import Contrast, Effect, compared
from calib.posterior.summary import Summary
from calib.posterior.verdict import NONE_IMMUNE
from calib.problem.fit import Fit
from calib.problem.parameters.coordinates import Coordinate
from calib.problem.parameters.parameters import SWITCH

STRONG_CORRELATION = 0.4  # An estimate then accounts for a sixth of the answer's variance.
MOST_PEAKS_AT_EDGE = 0.25  # With a larger share there, the edge shapes the 50% interval.


def scenario_warnings(posterior: Posterior, summary: Summary, contrast: Contrast) -> list[str]:
    fit, warnings = posterior.fit, _knock_ons(posterior.fit, contrast)
    changed = [*map(symbol, contrast.changes), *contrast.changes.values()]
    used = names_in(*map(fit.parameters.expanded, changed))
    if assumed := [name for name in fit.parameters.fixed if name in used and name != "population"]:
        warnings.append(
            f"The answer rests on {listed(assumed)}, which the fit assumed and the data did not inform. "
            "It shows what the model says of such a change, and its intervals leave out any doubt about that."
        )
    if vague := _uninformed_behind(posterior, summary, contrast, used):
        warnings.append(
            f"The answer rests on {in_words(fit, posterior.space, vague)}, which the data did not inform, "
            "so it is only as good as the priors."
        )
    if NONE_IMMUNE in summary.verdict:
        warnings.append(
            "The fit takes nobody to be immune at the start. If many were, the epidemic would slow by itself "
            "sooner, and a change would avert less."
        )
    fitted = {fit.source_of(name)[1] for name in fit.series}
    if unfitted := [_named(each) for each in contrast.outcomes if each.name not in fitted]:
        is_scaled = any(fit.reporting[name].scale != 1 for name in fit.ongoing)
        warnings.append(
            f"No data on {listed(unfitted)} were fitted, so they come from the model alone."
            + " They count everyone, reported or not." * is_scaled
        )
    at_edge = [
        _named(each)
        for each in contrast.outcomes
        if any(
            arm.any() and np.isin(arm.argmax(axis=0), [0, len(arm) - 1]).mean() > MOST_PEAKS_AT_EDGE
            for arm in each.daily
        )
    ]
    if at_edge:
        warnings.append(
            f"The peak given for {listed(at_edge)} is often just the first or last day shown, so the true "
            "peak may lie outside these dates. Begin earlier, or follow it for more weeks."
        )
    return warnings + held_warnings(fit, contrast.ends[-1]) + lost_warnings(contrast.lost)


def _named(effect: Effect) -> str:
    return glossed(spoken(effect.name), effect.about * effect.is_level)


def _uninformed_behind(
    posterior: Posterior, summary: Summary, contrast: Contrast, used: set[str]
) -> list[Coordinate]:
    """The uninformed estimates that a change names, or that the answer moves with from draw to draw."""
    answers = [values for each in contrast.outcomes for values in list(compared(each.main).values())[2:]]
    behind = []
    for each in posterior.space.coordinates:
        if str(each) in (*summary.checks.uninformed, *summary.checks.combined):
            values = np.atleast_2d(contrast.draws[each.estimate])[each.knot or 0]
            ties = rank_correlations(np.column_stack([values, *answers]))[0, 1:] if answers else np.zeros(1)
            if each.estimate in used or np.abs(ties).max() >= STRONG_CORRELATION:
                behind.append(each)
    return behind


def _knock_ons(fit: Fit, contrast: Contrast) -> list[str]:
    """With beta = "r0 * gamma", faster recovery raises transmission too, which is seldom what was meant."""
    acting, changed = fit.model.parameters, fit.parameters.changed(contrast.changes, 0).derived
    return [
        f"The fit file has {name} = {Text(fit.model).write(body)}, so {name} changes too. "
        f"To hold it as it was, add {name}={name} to {argument('changes')}."
        for name, body in fit.parameters.written.items()
        if name in acting
        and name not in contrast.changes
        and name in changed
        and changed[name].has(symbol(SWITCH))
        and names_in(fit.parameters.expanded(body)) & contrast.changes.keys() & acting.keys()
    ]
