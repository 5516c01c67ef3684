"""The names that a user can choose among, free of heavy imports so that `--help` can list them."""

from typing import Literal, get_args

from onboard.core.errors import InputError

Precoder = Literal["optimal", "zf", "zf-distributed"]
Method = Literal["native", "osqp", "paper"]
FlightMethod = Literal["native", "osqp"]
Grouping = Literal["channel", "arrival"]
Schedule = Literal["weighted", "even"]
PowerSharing = Literal["need", "groups"]
Beamforming = Literal["precoded", "steered", "four-colour"]
MarginRule = Literal["forecast", "fixed"]

PRECODERS: tuple[Precoder, ...] = get_args(Precoder)
METHODS: tuple[Method, ...] = get_args(Method)
FLIGHT_METHODS: tuple[FlightMethod, ...] = get_args(FlightMethod)
GROUPINGS: tuple[Grouping, ...] = get_args(Grouping)
SCHEDULES: tuple[Schedule, ...] = get_args(Schedule)
POWER_SHARINGS: tuple[PowerSharing, ...] = get_args(PowerSharing)
BEAMFORMINGS: tuple[Beamforming, ...] = get_args(Beamforming)
MARGIN_RULES: tuple[MarginRule, ...] = get_args(MarginRule)


def index_of(kind: str, name: str, names: tuple[str, ...]) -> int:
    """The place of `name` among `names`, which is its code in the kernels."""
    try:
        return names.index(name)
    except ValueError:
        raise InputError(f"unknown {kind} {name!r}: choose one of {', '.join(names)}") from None
