"""What the checks have found so far."""

from typing import Any

from calib.base.findings import Finding
from calib.posterior.summary import Checks


class Assessment:
    def __init__(self) -> None:
        self.checks = Checks(**dict(Checks()))  # So that every key counts as set, and is stored.
        self.findings: list[Finding] = []

    def record(self, **figures: Any) -> None:
        """Keep figures for the summary's `checks`."""
        self.checks = Checks(**dict(self.checks) | figures)

    def add(self, *findings: Finding) -> None:
        self.findings += findings
