"""What one setting is: its type, limits and description, and how a given value becomes valid."""

import dataclasses
import functools
import math
import numbers
import os
from datetime import date, datetime
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from models.times import parse_duration_s, parse_time
from onboard.core.errors import InputError
from onboard.core.spelling import near_names

_TRUTH = {
    "true": True,
    "yes": True,
    "on": True,
    "1": True,
    "false": False,
    "no": False,
    "off": False,
    "0": False,
}


def setting(
    default: Any, about: str, low: float | None = None, high: float | None = None, example: Any = None
) -> Any:
    """Declare a section's field. One that is unset by default gives an `example` for the commented file."""
    return dataclasses.field(
        default=default, metadata={"about": about, "low": low, "high": high, "example": example}
    )


@dataclasses.dataclass(frozen=True)
class Setting:
    section: str
    name: str
    kind: type
    optional: bool
    choices: tuple[str, ...]
    about: str
    low: float | None
    high: float | None
    example: Any

    @property
    def key(self) -> str:
        return f"{self.section}.{self.name}"

    @property
    def is_duration(self) -> bool:
        """Whether it is in seconds, and so may be written with units."""
        return self.kind is float and self.name.endswith("_s")

    @property
    def allowed(self) -> str:
        """The valid values in words."""
        if self.choices:
            return " or ".join(f'"{choice}"' for choice in self.choices)
        if self.kind in (int, float):
            number, style = ("a whole number", "d") if self.kind is int else ("a number", "g")
            return f"{number} from {self.low:{style}} to {self.high:{style}}"
        return {bool: "true or false", Path: "a path", datetime: "a date and time", str: "text"}[self.kind]

    def validate(self, value: Any) -> Any:
        """`value` in this setting's type. Text is converted, since the command line gives nothing else."""
        if self.optional and (
            value is None or (isinstance(value, str) and value.strip().lower() in ("", "none"))
        ):
            return None
        try:
            return self._convert(value)
        except InputError as error:
            raise InputError(f"{self.key}: {error}") from None
        except (ValueError, TypeError, KeyError, OverflowError):
            if isinstance(value, int) and value.bit_length() > 256:
                value = math.inf  # Python refuses to print the longest numbers
            close = near_names(str(value).lower(), self.choices)
            hint = f' (did you mean "{close[0]}"?)' if close else ""
            raise InputError(f"{self.key} must be {self.allowed}, not {value!r:.80}{hint}") from None

    def _convert(self, value: Any) -> Any:
        if self.choices:
            return self.choices[self.choices.index(str(value).strip().lower())]
        if self.kind is bool:
            return _TRUTH[str(value).strip().lower()]
        if self.kind is Path and "\0" not in os.fspath(value):
            return Path(value)
        if self.kind is datetime and isinstance(value, str | date):
            return parse_time(value)
        if self.kind is str and type(value) in (str, int, float):
            return str(value).strip()
        if (
            self.kind in (int, float)
            and isinstance(value, str | numbers.Real)
            and not isinstance(value, bool)
        ):
            return self._number(value)
        raise TypeError

    def _number(self, value: Any) -> float:
        number = parse_duration_s(value) if self.is_duration and isinstance(value, str) else float(value)
        assert self.low is not None
        assert self.high is not None
        if not (math.isfinite(number) and self.low <= number <= self.high):
            raise ValueError
        if self.kind is int and not number.is_integer():
            raise ValueError
        return self.kind(number)


@functools.cache
def settings_of(section: type) -> tuple[Setting, ...]:
    """The declarations of a section class, in their order."""
    declared = []
    for field in dataclasses.fields(section):
        choices = get_args(field.type) if get_origin(field.type) is Literal else ()
        kinds: Any = (str,) if choices else get_args(field.type) or (field.type,)
        name = section.__name__.lower()
        declared.append(Setting(name, field.name, kinds[0], type(None) in kinds, choices, **field.metadata))
    return tuple(declared)


class Section:
    """Base of the scenario's sections, which are valid from the moment that they exist."""

    def __post_init__(self) -> None:
        section: type = type(self)
        for declared in settings_of(section):
            object.__setattr__(self, declared.name, declared.validate(getattr(self, declared.name)))

    def _require_order(self, low: str, high: str) -> None:
        if getattr(self, low) > getattr(self, high):
            name = type(self).__name__.lower()
            raise InputError(
                f"{name}.{low} ({getattr(self, low):g}) exceeds {name}.{high} ({getattr(self, high):g})"
            )
