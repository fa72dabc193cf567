"""Groups that mix, as one stratum that the solver can take."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from calib.base.arrays import Floats
from calib.model.mixing import copied, copy_of, mixed, with_contacts
from calib.model.numeric import Values
from calib.problem.parameters.estimate import Draws, Estimate
from calib.problem.parameters.parameters import Computed, Parameters
from calib.problem.start import Start
from calib.problem.stratum import Strata


class Joint(Start):
    """Its `stratum` has every group's compartments. Each group starts as it would among its own kind."""

    def __init__(self, strata: Strata) -> None:
        assert strata.contacts
        self.strata = strata
        # An estimate is kept apart if it has an earlier value, or is changed in a scenario: either may be
        # one group's own.
        apart = {
            name
            for stratum in strata
            for name, each in stratum.parameters.estimates.items()
            if each.differs_by_group or each.before is not None or name in stratum.parameters.derived
        }
        self.shared = frozenset({"t", *strata.typical.parameters.estimates} - apart)
        radius = float(np.abs(np.linalg.eigvals(strata.contacts)).max())
        self.alone = with_contacts(strata.model, radius or 1.0)
        self._starts = [Start(replace(each, model=self.alone)) for each in strata]
        self.empty = [copy_of(name, at) for at, each in enumerate(self._starts) for name in each.empty]
        model = mixed(strata.model, strata.contacts, self.shared)
        self.stratum = replace(strata.typical, model=model, parameters=self._parameters())

    def draws(self, whole: Draws) -> Draws:
        owns = enumerate(each.draws(whole) for each in self.strata)
        return {self._name(name, at): values for at, own in owns for name, values in own.items()}

    def copies(self, name: str) -> list[str]:
        """What a parameter is called in the joint model: once if it is shared, or else in each group."""
        return [*dict.fromkeys(self._name(name, at) for at in range(len(self.strata)))]

    def state(self, estimates: Values) -> Floats:
        starts = enumerate(self._starts)
        return np.concatenate([each.state(self._own(estimates, at)).T for at, each in starts]).T

    def _name(self, name: str, group: int) -> str:
        return name if name in self.shared else copy_of(name, group)

    def _own(self, values: Values, group: int) -> Values:
        """By the names that its own stratum knows."""
        prefix = copy_of("", group)
        return {
            k.removeprefix(prefix): v for k, v in values.items() if k in self.shared or k.startswith(prefix)
        }

    def _parameters(self) -> Parameters:
        def gathered(key: str, change: Callable[[Any, int], Any] = lambda each, _: each) -> Mapping[str, Any]:
            tables = enumerate(getattr(each.parameters, key) for each in self.strata)
            return {
                self._name(name, at): change(each, at) for at, own in tables for name, each in own.items()
            }

        def expression(each: Any, at: int) -> Any:
            return None if each is None else copied(each, at, self.shared)

        def estimate(each: Estimate, at: int) -> Estimate:
            return replace(each, name=self._name(each.name, at), before=expression(each.before, at))

        def computed(each: Computed, at: int) -> Computed:
            needs = tuple(self._name(name, at) for name in each.needs)
            return Computed(needs, lambda values: each.function(self._own(values, at)))

        return Parameters(
            estimates=gathered("estimates", estimate),
            fixed=gathered("fixed"),
            written=gathered("written", expression),
            derived=gathered("derived", expression),
            t_at_start=self.strata.typical.parameters.t_at_start,
            covariates=gathered("covariates"),
            computed=gathered("computed", computed),
        )


@lru_cache(maxsize=4)
def joint_of(strata: Strata) -> Joint:
    return Joint(strata)
