"""A measured quantity that expressions can name."""

from dataclasses import dataclass

import numpy as np

from calib.base.arrays import Floats
from calib.base.errors import Fault, listing, question
from calib.data.meaning.headings import heading_of
from calib.data.reading import Settings
from calib.data.series import Series

LEAST_WEIGHT = 1e-9  # Of all other reports together, so that a lone one has a slope of 0.


@dataclass(frozen=True)
class Covariate:
    """It has `values` at `times`, and holds its first and last before and after them."""

    times: Floats
    values: Floats
    is_joined: bool  # By straight lines. If not, each value holds until the next.

    def at(self, times: Floats) -> Floats:
        if self.is_joined:
            return np.interp(times, self.times, self.values)
        return self.values[np.maximum(np.searchsorted(self.times, times, side="right") - 1, 0)]

    def turns(self, horizon: float) -> Floats:
        """Time 0, and the later times at which it jumps or bends."""
        return np.append(0.0, self.times[(self.times > 0) & (self.times < horizon)])

    def slopes(self, times: Floats) -> Floats:
        """Of the line that begins at or spans each time."""
        slopes = np.concatenate([[0], np.diff(self.values) / np.diff(self.times), [0]])
        return slopes[np.searchsorted(self.times, times, side="right")]


def constant(value: float) -> Covariate:
    return Covariate(np.zeros(1), np.array([value], dtype=float), is_joined=False)


UNREAD = constant(1)  # Until a fit has its data.


def unstated_kind(levels: Series, name: str) -> Settings:
    """For values, read as `levels`, whose `kind` is not given. Only a heading can show counts."""
    settings = levels.reading.settings if levels.reading else {}
    heading = heading_of(" ".join(listing(settings.get("column", name))))
    if heading.measure or heading.kind in ("cumulative", "level") or "new" in heading.words:
        return {}
    if len(levels.end) > 1 and np.median(np.diff(levels.end)) == 1:
        return {"kind": "level" if (levels.value < 0).any() else "new"}  # By the day, the two are alike.
    raise question(
        Fault.MISSING,
        f"{levels.label} does not say what its values are.",
        'Give kind = "level" if each holds on its date, like a temperature, or kind = "new" if each is an '
        "amount over a period, like a week's rain.",
    )


def covariate_of(series: Series, origin: float, smooth: float | None = None) -> Covariate:
    """A level, or a count's amount per day. `smooth` is the sd in days of a local straight line's weights."""
    values = series.value if series.is_level else series.value / (series.end - series.begin)
    if smooth is None:
        return Covariate(series.begin - origin, values, series.is_level)
    times, is_positive = (series.begin + series.end) / 2 - origin, (values > 0).all()
    at = np.unique([series.begin[0] - origin, *times, series.end[-1] - origin])
    lengths = np.maximum(series.end - series.begin, 1)
    # Positive values are smoothed as logarithms, so that they stay so and steady growth is kept.
    heights = np.log(values) if is_positive else values
    fitted = np.array([_local_line(times - each, heights, lengths, smooth) for each in at])
    return Covariate(at, np.exp(fitted) if is_positive else fitted.clip(values.min(), values.max()), True)


def _local_line(distances: Floats, heights: Floats, lengths: Floats, sd: float) -> float:
    squares = (distances / sd) ** 2
    weights = lengths * np.exp((squares.min() - squares) / 2)
    x, y = (np.average(each, weights=weights) for each in (distances, heights))
    spread = np.average((distances - x) ** 2, weights=weights) + LEAST_WEIGHT * sd**2
    return float(y - x * np.average((distances - x) * (heights - y), weights=weights) / spread)
