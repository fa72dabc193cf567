"""The page's words for a finding, in which each option is the control that sets it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from calib.base.errors import listing
from calib.base.findings import Finding
from calib.base.voices import Option, Phrase, on_command_line, parts_of, speaking


@dataclass(frozen=True)
class Control:
    id: str
    label: str
    choices: Mapping[str, str] = field(default_factory=dict)  # The label of each value, if those are fixed.
    stands_for: str | None = None  # The one choice that gives this option, if the control gives others too.


@dataclass(frozen=True)
class PageVoice:
    controls: Mapping[str, Control]  # By the option's name.

    def __call__(self, option: Option) -> str:
        control = self.controls.get(option.name)
        if control is None:
            return f"{on_command_line(replace(option, is_key=False, is_flag=True))} (on the command line)"
        value = control.stands_for or option.value
        if value is None:
            return f"“{control.label}”"
        return f"{_choice(control, value)} under “{control.label}”"

    def ids(self, finding: Finding) -> list[str]:
        """Of the controls that it names, in its order."""
        names = (option.name for option in self._placed(finding).options)
        return [*dict.fromkeys(self.controls[name].id for name in names if name in self.controls)]

    def words(self, finding: Finding) -> str:
        labelled = replace(
            self._placed(finding),
            statement=self._with_labels(finding.statement),
            remedies=tuple(map(self._with_labels, finding.remedies)),
        )
        with speaking(self):
            return str(labelled)

    def _placed(self, finding: Finding) -> Finding:
        """A finding's place may be a key of the fit file that has a control."""
        if isinstance(finding.place, str) and finding.place in self.controls:
            return replace(finding, place=Option(finding.place))
        return finding

    def _with_labels(self, phrase: Phrase) -> Phrase:
        """Once a sentence has named a control, its choices follow by their labels alone."""
        named: Control | None = None
        parts: list[str | Option] = []
        for part in parts_of(phrase):
            if part == " " and parts:  # Between two flags that go together.
                parts.append(" with ")
            elif isinstance(part, str):
                value = part.strip('"')
                parts.append(_choice(named, value) if named and value in named.choices else part)
            elif named and part.value is not None and self.controls.get(part.name) == named:
                parts.append(_choice(named, part.value))
            else:
                named = self.controls.get(part.name)
                parts.append(part)
        return tuple(parts)


def _choice(control: Control, value: object) -> str:
    """As the control lists it. A table is of rows to keep, or of populations to type."""
    if isinstance(value, Mapping):
        joint = " is " if control.id == "where" else " = "
        pairs = ((name, each) for name, values in value.items() for each in listing(values))
        return " and ".join(f"“{name}{joint}{each}”" for name, each in pairs)
    keys = (str(each).lower() if isinstance(each, bool) else str(each) for each in listing(value))
    return " and ".join(f"“{control.choices.get(key, key)}”" for key in keys)
