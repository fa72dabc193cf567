"""Keep warnings short, however many groups there are."""

from calib.base.findings import Finding
from calib.base.words import some_of

MOST_ALIKE = 2  # Groups whose like warnings are each given in full.


def condensed(findings: list[Finding]) -> list[Finding]:
    """Like findings of many groups become the first, with a list of the other groups."""
    alike: dict[object, list[Finding]] = {}
    for at, finding in enumerate(findings):
        alike.setdefault(_likeness(finding) or at, []).append(finding)
    kept = []
    for first, *rest in alike.values():
        others = [*dict.fromkeys(each.names[0].group for each in rest)]
        if len(others) >= MOST_ALIKE:
            names = [name for each in (first, *rest) for name in each.names]
            kept.append(first.advising(f"The like holds for {some_of(others)}.").about(*names))
        else:
            kept += [first, *rest]
    return kept


def _likeness(finding: Finding) -> object:
    """All that two groups' findings must share to be alike: everything but the group and the figures.

    It is None for a finding that is not about one group.
    """
    groups = {name.group for name in finding.names}
    if len(groups) != 1 or groups == {""}:
        return None
    words = {key: each for key, each in finding.evidence.items() if not isinstance(each, int | float)}
    return finding.kind, tuple(name.name for name in finding.names), repr(words)
