"""Read a fit's series and covariates, and check that they suit it."""

from collections.abc import Iterable, Mapping

from calib.base.errors import Fault, located, question, refusal
from calib.base.names import Name
from calib.base.voices import Option
from calib.data.meaning.places import NIGERIA, canonical_place, population_of
from calib.data.series import Series
from calib.problem.entries import read_entries
from calib.problem.fit import Fit
from calib.problem.groups.membership import read_groups

LONGEST_WINDOW = 40_000  # Days. A longer one comes from a mistyped year.
MOST_KNOTS = 1000  # Of one estimate. Finding the best fit takes time as the cube of their number.


UNKNOWN_POPULATION = "unknown population"  # A kind of error, for which a batch has other advice.


def load_data(fit: Fit, before: Mapping[Name, Series] | None = None, hindsight: bool = False) -> Fit:
    """`fit` with its data read afresh, and in the same way as any that were read `before`.

    Only with `hindsight` do the counts up to the fit's `until` take in reports that were made after it.
    """
    spec = fit.spec
    if fit.file.groups:
        data = read_groups(fit, before or {}, hindsight)
    else:
        data = read_entries(fit, spec.entries, before or {}, hindsight)
    if not data.reports:
        problem = "none of these has a report for this place and window."
        raise refusal(Fault.MISSING, problem, source=spec.origin, place="observe")
    population = _population_of_place(fit, [each.series for each in data.reports.values()])
    loaded = Fit(spec if population is None else spec.overridden(population=float(population)), data.closed())
    with located(spec.origin):
        _check_window(loaded)
    return loaded


def _population_of_place(fit: Fit, series: Iterable[Series]) -> float | None:
    """A new place needs its own population: keeping the file's would give confident nonsense."""
    if (
        fit.spec.overrides.place is None
        or fit.spec.overrides.population
        or fit.strata.typical.population is None
    ):
        return None
    place = canonical_place(fit.spec.overrides.place)
    if {canonical_place(entry.place or "") for entry in fit.file.observe.values()} == {place}:
        return None
    population = population_of(place)
    if population is None or any(each.is_country and place != NIGERIA for each in series):
        problem, remedy = (
            f"the population of {place} is not known to calib.",
            ("Give ", Option("population"), "."),
        )
        raise question(UNKNOWN_POPULATION, problem, remedy, place=Option("place"), name=place)
    return population


def _check_window(fit: Fit) -> None:
    horizon = fit.horizon
    if not 0 < horizon <= LONGEST_WINDOW:
        raise refusal(
            Fault.OUT_OF_RANGE,
            f"the data end {horizon:,.0f} days after it.",
            "Check the date.",
            place="start",
        )
    for name, estimate in fit.parameters.estimates.items():
        if estimate.onset >= horizon and fit.spec.overrides.until is None:
            raise refusal(
                Fault.OUT_OF_RANGE,
                f"is after the data, which end on {fit.clock.last_day(horizon)}.",
                "Make it earlier.",
                place=f"estimate.{name}.from",
            )
        if estimate.knots and horizon / estimate.knots.every > MOST_KNOTS:
            raise refusal(
                Fault.TOO_LARGE, f"gives over {MOST_KNOTS} knots.", "Raise `every`.", place=f"estimate.{name}"
            )
