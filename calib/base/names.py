"""The name of a series, an estimate or a result, with the group that it belongs to."""

from typing import NamedTuple


class Name(NamedTuple):
    """It becomes text, such as `cases[Edo]`, only to be stored or shown. Only storage reads it back."""

    name: str
    group: str = ""  # Empty for the whole, and in a fit with no groups.

    def __str__(self) -> str:
        return f"{self.name}[{self.group}]" if self.group else self.name

    @staticmethod
    def from_stored(label: str) -> "Name":
        """For a fit with groups, whose own names never have a bracket."""
        name, _, group = label.partition("[")
        return Name(name, group[:-1])
