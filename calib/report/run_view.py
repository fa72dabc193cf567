"""What pages and plots may know of a run."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from calib.errors import InputError
from calib.predict.fitted import Fitted


@dataclass(frozen=True, eq=False)
class RunView:
    fitted: Fitted
    summary: dict[str, Any]
    """As in summary.json."""
    id: str
    created: str
    versions: dict[str, str]
    history: list[dict[str, Any]]

    def rt(self) -> pd.DataFrame:
        if "trajectories" not in self.fitted.groups:
            raise InputError(
                "has no Rt, since no compartment is marked `infected = true`.", self.fitted.setup.model.origin
            )
        paths = self.fitted.values("Rt", "trajectories").astype(float)
        lower, median, upper = np.nanquantile(paths, [0.025, 0.5, 0.975], axis=1)
        days = pd.Index(
            self.fitted.groups["trajectories"]["time"].to_numpy(),
            name="date" if self.fitted.setup.clock.dated else "day",
        )
        return pd.DataFrame(
            {"lower": lower, "median": median, "upper": upper, "above_one": (paths > 1).mean(axis=1)}, days
        )
