"""What was read for a fit."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from calib.base.arrays import Floats
from calib.base.findings import Finding
from calib.base.names import Name
from calib.data.ledger import Account
from calib.data.series import Series
from calib.problem.observation.observation import Reports


@dataclass(frozen=True)
class Groups:
    """What reading the data settled about a fit's groups."""

    populations: dict[str, float]
    starts: dict[str, float] = field(default_factory=dict)  # Days after the fit's, for those that are later.
    contacts: list[list[float]] | None = None
    findings: tuple[Finding, ...] = field(default=(), compare=False)


@dataclass(frozen=True, eq=False)
class FitData:
    """Arrays and plain values only, so that it can be stored, or travel to a worker.

    A name with no group is the whole population's: in a fit with groups, a total or a common covariate.
    """

    reports: Mapping[Name, Reports] = field(default_factory=dict)
    covariates: Mapping[Name, Series] = field(default_factory=dict)  # Whole, since forecasts need them.
    groups: Groups | None = None
    accounts: Mapping[Name, Account] = field(default_factory=dict)
    """What became of each file's rows. With no group, it is for all the groups that were read from one."""

    @property
    def series(self) -> dict[Name, Series]:
        """The observed series, and then the covariates."""
        return {name: each.series for name, each in self.reports.items()} | dict(self.covariates)

    def closed(self) -> "FitData":
        """With each series' ledger in brief, since no more is left out once a fit has its data."""
        accounts = {}
        for name, series in self.series.items():
            account = series.account
            assert account is not None, f"rows of {name} were dropped outside the ledger"
            accounts[name] = account
        reports = {
            name: replace(each, series=replace(each.series, ledger=None))
            for name, each in self.reports.items()
        }
        covariates = {name: replace(each, ledger=None) for name, each in self.covariates.items()}
        return FitData(reports, covariates, self.groups, {**self.accounts, **accounts})

    def with_values(self, values: Mapping[Name, Floats]) -> "FitData":
        """With other numbers reported for the same periods, as in a simulation."""
        reports = {
            name: replace(each, series=replace(each.series, value=values[name]))
            for name, each in self.reports.items()
        }
        return replace(self, reports=reports)
