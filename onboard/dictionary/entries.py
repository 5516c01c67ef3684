"""What the dictionary is made of, and how a command's arguments are checked against it."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from numbers import Real

from onboard.core.errors import InputError
from onboard.core.spelling import near_names
from onboard.protocol.operations import Severity, Value

MAX_TEXT_CHARACTERS = 200

_TYPE_NAMES = {bool: "true|false", int: "integer", float: "number", str: "text"}
_TRUTHS = {
    "true": True,
    "on": True,
    "yes": True,
    "1": True,
    "false": False,
    "off": False,
    "no": False,
    "0": False,
}


@dataclass(frozen=True)
class Field:
    """An argument, whose limits bound what is accepted, or a channel, whose limits raise an alarm."""

    name: str
    type: type
    help: str
    unit: str = ""
    low: float | None = None
    high: float | None = None
    choices: tuple[str, ...] = ()
    optional: bool = False
    nullable: bool = False  # "none" is one of its values

    @property
    def values(self) -> str:
        return ("|".join(self.choices) or _TYPE_NAMES[self.type]) + "|none" * self.nullable

    @property
    def limits(self) -> str:
        if self.low is not None and self.high is not None:
            return f"{self.low:.7g} to {self.high:.7g}"
        if self.high is not None:
            return f"at most {self.high:.7g}"
        return "" if self.low is None else f"at least {self.low:.7g}"

    @property
    def signature(self) -> str:
        return " ".join(filter(None, (self.values, self.unit and f"in {self.unit}", self.limits)))

    def check(self, given: object) -> Value:
        """The value in its declared type. Text is read as a person would type it."""
        if given is None or (self.nullable and isinstance(given, str) and given.lower() == "none"):
            if self.nullable or self.optional:
                return None
        elif (value := self._converted(given)) is not None:
            return value
        wanted = f"one of {', '.join(self.choices)}" if self.choices else self._wanted()
        raise InputError(f"{self.name} cannot be {given!r:.60}: it must be {wanted}")

    def _converted(self, given: object) -> Value:
        if self.type is bool:
            return _TRUTHS.get(str(given).strip().lower())
        if self.type is str:
            if not isinstance(given, str) or len(given) > MAX_TEXT_CHARACTERS or not given.isprintable():
                return None
            if self.choices:
                return next((each for each in self.choices if each == given.strip().lower()), None)
            return given
        if isinstance(given, bool) or not isinstance(given, Real | str):
            return None
        try:
            number = float(given)
        except (ValueError, OverflowError):
            return None
        inside = (self.low is None or number >= self.low) and (self.high is None or number <= self.high)
        if not (inside and math.isfinite(number)) or (self.type is int and not number.is_integer()):
            return None
        return int(number) if self.type is int else number

    def _wanted(self) -> str:
        kind = {
            bool: "true or false",
            int: "a whole number",
            float: "a number",
            str: f"printable text of at most {MAX_TEXT_CHARACTERS} characters",
        }[self.type]
        limits = self.limits and f", {self.limits} {self.unit}".rstrip()
        return kind + limits + ", or none" * self.nullable


@dataclass(frozen=True)
class CommandEntry:
    name: str
    help: str
    arguments: tuple[Field, ...] = ()
    one_of: bool = False  # the arguments are one quantity in several units
    saved: bool = False  # it completes once its effect is on disk
    loads: bool = False  # it reads and checks a file first, away from the slots
    outward: bool = False  # its effect reaches beyond this process, so a restart cannot undo it

    @property
    def usage(self) -> str:
        parts = [f"{each.name}={each.values}" for each in self.arguments]
        if self.one_of:
            return f"{self.name} {' or '.join(parts)}"
        marked = (
            f"[{part}]" if each.optional else part for part, each in zip(parts, self.arguments, strict=True)
        )
        return " ".join((self.name, *marked))

    @property
    def signature(self) -> str:
        return ", ".join(f"{each.name}{'?' * each.optional} {each.signature}" for each in self.arguments)

    def check(self, given: Mapping[str, object]) -> dict[str, Value]:
        fields = {each.name: each for each in self.arguments}
        for name in given:
            if name not in fields:
                raise InputError(f"{self.name} has no argument {name!r:.60}: write `{self.usage}`")
        missing = [name for name, each in fields.items() if not each.optional and name not in given]
        if self.one_of and len(given) != 1:
            raise InputError(f"{self.name} takes exactly one argument: write `{self.usage}`")
        if missing and not self.one_of:
            raise InputError(f"{self.name} needs {missing[0]}: write `{self.usage}`")
        return {name: fields[name].check(value) for name, value in given.items()}


@dataclass(frozen=True)
class EventEntry:
    name: str
    severity: Severity
    help: str


def unknown(kind: str, name: str, names: Iterable[str]) -> InputError:
    close = near_names(name, names)
    remedy = f"did you mean {' or '.join(close)}?" if close else "`flare ground dictionary` lists them"
    return InputError(f"there is no {kind} {name!r:.60}: {remedy}")
