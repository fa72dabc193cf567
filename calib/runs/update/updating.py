"""Prepare the run that follows another when new data arrive."""

from contextlib import suppress
from typing import Any

import numpy as np

from calib.base import tomlfile
from calib.base.clock import Day
from calib.base.errors import Fault, listing, refusal, warn
from calib.base.findings import warning
from calib.base.progress import Progress
from calib.base.voices import Option, Placeholder, command
from calib.data.download import download
from calib.data.sources.catalogue import entry_named
from calib.data.sources.editions import is_address
from calib.inference.mcmc.proposal_tuning import LEAST_THIN
from calib.inference.mcmc.starting import Earlier
from calib.posterior.summary import Headlines, Parent, Update
from calib.problem.fit import Fit
from calib.problem.load_data import load_data
from calib.problem.spec import with_start
from calib.runs.store import RunFolder
from calib.runs.update.changes import against_forecast, changes_between
from calib.runs.update.history import history_entry

DRAWS_TO_SPARE = 1.8  # A parent with this many times the ESS asked for was thinned more than it needed.


def reread(fit: Fit, until: Day | None, data: Any, fetch: bool, progress: Progress) -> Fit:
    """The run's own fit and model, with the data as they are now. The run's `until` does not carry over."""
    _warn_if_edited(fit)
    before = fit.data.series
    fit = Fit(fit.spec.overridden(until=None)).override(until=until, data=data)
    sources = [fit.spec.sources(name) for name in fit.spec.entries]
    if any(source is None for source in sources):
        raise refusal(
            Fault.MISSING,
            "this run was fitted to a DataFrame, which cannot be read again.",
            "Give the new data.",
            place=Option("data"),
        )
    if fetch:
        _download([one for each in sources for one in listing(each) if isinstance(one, str)], progress)
    return load_data(fit, before)


def same_data(before: Fit, after: Fit) -> bool:
    def spreads(fit: Fit) -> list[list[float]]:
        return [
            each.survey_spread.tolist()
            for each in fit.observations.values()
            if each.survey_spread is not None
        ]

    changes = changes_between(before, after).values()
    return spreads(before) == spreads(after) and not any(rows for each in changes for rows in each.values())


def check_not_only_new(before: Fit, after: Fit) -> None:
    """A file of the latest rows alone would silently take the place of the whole series."""
    for name, old in before.data.series.items():
        new = after.data.series.get(name, old)
        lost = int((old.end < new.end[0]).sum())
        if lost > len(old.end) / 2:
            raise refusal(
                "only new rows",
                f"lacks the first {lost} of the run's {len(old.end)} periods.",
                (
                    "An update needs the whole series: add the new rows to the old file, or give both, as ",
                    Option("data", [Placeholder("OLD"), Placeholder("NEW")]),
                    ".",
                ),
                source=new.label,
                periods=lost,
            )


def lineage(parent: RunFolder, fit: Fit) -> dict[str, Any]:
    """The `update` and `history` of the record that follows the parent's."""
    summary = parent.summary
    update = Update(
        parent=Parent(
            id=parent.record.id, folder=parent.path.name, end=summary.end, converged=summary.converged
        ),
        changes=changes_between(parent.fit, fit),
        forecast=against_forecast(parent, fit),
        before=Headlines(R0=summary.R0, Rt=summary.Rt, parameters=summary.parameters),
    )
    return {"update": update, "history": [*parent.record.history, history_entry(parent)]}


def earlier_from(parent: RunFolder, fit: Fit) -> Earlier | None:
    """The parent as a place to start, unless it may not cover all that the new posterior does."""
    summary, sampler, posterior = parent.summary, parent.summary.sampler, parent.posterior
    gone = any(each["gone"] for each in changes_between(parent.fit, fit).values())
    if (
        gone
        or fit.estimates.keys() != parent.fit.estimates.keys()
        or fit.groups != parent.fit.groups
        or fit.horizon < parent.fit.horizon
        or len(summary.contenders) > 1
        or not (sampler and summary.converged)
    ):
        return None
    # Less thinning if the parent had draws to spare, or a year of updates could only get slower.
    needed = DRAWS_TO_SPARE * fit.file.sampler.ess / min(each.ess for each in summary.parameters.values())
    thin = max(LEAST_THIN, round(sampler.thin * min(1, needed)))
    return Earlier(posterior.draws(), posterior.log_likelihood, thin, np.array(sampler.stride_chances))


def _download(names: list[str], progress: Progress) -> None:
    remote = [one for one in names if is_address(one) or ((entry := entry_named(one)) and not entry.embedded)]
    if not remote:
        statement = "No source of this run can be downloaded. They were read again."
        warn(warning("nothing to download", statement), stacklevel=4)
    for name in dict.fromkeys(remote):
        if failure := download(name, progress=progress).failure:
            warn(failure, stacklevel=4)


def _warn_if_edited(fit: Fit) -> None:
    spec = fit.spec
    if spec.path is None:
        return
    for path, used, start in (
        (spec.origin, spec.text, spec.overrides.start),
        (fit.file.model, spec.model_text, None),
    ):
        with suppress(ValueError):  # It is gone, or is no longer TOML.
            if with_start(tomlfile.read_text(spec.folder / path), start, fit.uses_time) != used:
                statement = (
                    f"{path} has been edited since this run. An update keeps the run's own copy, so that "
                    "before and after can be compared."
                )
                warn(
                    warning(
                        "edited file", statement, ("To use the edits, run ", command("fit"), "."), file=path
                    ),
                    stacklevel=4,
                )
