"""A problem: the beams of one slot, checked and packed for the kernels."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from os import PathLike

import numpy as np
from numpy.typing import ArrayLike

from onboard.core.errors import InputError
from onboard.core.limits import MAX_ANTENNAS, MAX_BEAM_USERS
from onboard.solver.packing import Packed, pack

# Beyond this signal-to-noise ratio double precision cannot hold a null; it means that a unit is wrong.
MAX_SNR = 1e20


def _number(name: str, value: float, *, positive: bool) -> float:
    try:
        number = float(value)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must be a number, not {value!r}") from None
    if not np.isfinite(number) or number < 0 or (positive and number == 0):
        raise InputError(f"{name} must be finite and {'above' if positive else 'at least'} 0, not {value}")
    return number


def _tuple_of(kind: type, items: object, remedy: str) -> tuple:
    found = tuple(items) if isinstance(items, Iterable) else None
    if found is None or not all(isinstance(each, kind) for each in found):
        raise InputError(remedy)
    return found


def _check_numbers(owner: object, positive: Sequence[str], non_negative: Sequence[str]) -> None:
    for name in (*positive, *non_negative):
        object.__setattr__(owner, name, _number(name, getattr(owner, name), positive=name in positive))


@dataclass(frozen=True, eq=False, init=False)
class Group:
    """Users who receive the same data.

    `channels` is complex, [users, antennas], or [antennas] for one user; user u hears `h_u^H w`.
    """

    channels: np.ndarray
    bits: float
    delay_s: float
    backhaul_s: float
    min_rate_bps: float

    def __init__(
        self,
        channels: ArrayLike,
        bits: float,
        delay_s: float = 0.0,
        backhaul_s: float = 0.0,
        min_rate_bps: float = 0.0,
    ) -> None:
        try:
            matrix = np.array(channels, dtype=np.complex128, ndmin=2)
        except (TypeError, ValueError):
            raise InputError(
                "channels are ragged or not numbers: give each user one entry an antenna"
            ) from None
        if matrix.ndim != 2 or matrix.size == 0:
            raise InputError(f"channels must have the shape [users, antennas], not {list(matrix.shape)}")
        if not np.isfinite(matrix).all():
            user = np.argwhere(~np.isfinite(matrix))[0, 0]
            raise InputError(f"the channel of user {user} holds NaN or infinity")
        matrix.flags.writeable = False
        vars(self).update(
            channels=matrix, bits=bits, delay_s=delay_s, backhaul_s=backhaul_s, min_rate_bps=min_rate_bps
        )
        _check_numbers(self, ["bits"], ["delay_s", "backhaul_s", "min_rate_bps"])


@dataclass(frozen=True, eq=False, init=False)
class Beam:
    """One spot beam. Groups in one subband interfere; subbands share `bandwidth_hz`.

    `power_w` has one budget a satellite. With two, a channel holds the first one's antennas, then the
    second's. A beam that is given to a user's solver has its problem's `efficiency`; any other has 1.
    """

    subbands: tuple[tuple[Group, ...], ...]
    bandwidth_hz: float
    power_w: tuple[float, ...]
    noise_w_per_hz: float
    csi_error_variance: float
    efficiency: float = field(default=1.0, init=False)

    def __init__(
        self,
        subbands: Sequence[Sequence[Group]],
        bandwidth_hz: float,
        power_w: float | Sequence[float],
        noise_w_per_hz: float,
        csi_error_variance: float = 0.0,
    ) -> None:
        nesting = "subbands must be a list of lists of groups, as in [[first, second], [third]]"
        budgets = np.array(power_w, dtype=object, ndmin=1)
        vars(self).update(
            subbands=tuple(
                _tuple_of(Group, groups, nesting) for groups in _tuple_of(object, subbands, nesting)
            ),
            bandwidth_hz=bandwidth_hz,
            power_w=tuple(_number("power_w", budget, positive=True) for budget in budgets),
            noise_w_per_hz=noise_w_per_hz,
            csi_error_variance=csi_error_variance,
        )
        _check_numbers(self, ["bandwidth_hz", "noise_w_per_hz"], ["csi_error_variance"])
        self._check_shape()
        strongest = max(float(np.abs(group.channels).max()) for group in self.groups)
        snr = strongest * strongest * max(self.power_w) / self.noise_w_per_hz / self.bandwidth_hz
        if not snr <= MAX_SNR:
            raise InputError(
                "the signal-to-noise ratio is above 200 dB: check the units of channels and noise"
            )

    @property
    def groups(self) -> list[Group]:
        return [group for subband in self.subbands for group in subband]

    @property
    def antennas(self) -> int:
        return self.subbands[0][0].channels.shape[1]

    def _check_shape(self) -> None:
        if not self.subbands or not all(self.subbands):
            raise InputError("a beam needs a subband, and each subband a group")
        lengths = sorted({group.channels.shape[1] for group in self.groups})
        if len(lengths) > 1:
            raise InputError(f"channels are ragged: they have {' and '.join(map(str, lengths))} antennas")
        if self.antennas > MAX_ANTENNAS:
            raise InputError(f"{self.antennas} antennas are more than the limit of {MAX_ANTENNAS} a beam")
        users = sum(len(group.channels) for group in self.groups)
        if users > MAX_BEAM_USERS:
            raise InputError(f"{users} users are more than the limit of {MAX_BEAM_USERS} a beam")
        if len(self.power_w) not in (1, 2):
            raise InputError(f"power_w needs one budget a satellite, one or two, not {len(self.power_w)}")
        if self.antennas % len(self.power_w):
            raise InputError(f"{self.antennas} antennas cannot be shared evenly between two satellites")


@dataclass(frozen=True, eq=False)
class Problem:
    """Independent beams, and the share of the slot that carries data (the paper's Phi)."""

    beams: Sequence[Beam]
    efficiency: float = 1.0
    _packed: Packed = field(init=False, repr=False)
    _layouts: list[tuple] = field(init=False, repr=False)  # each beam's antennas and group sizes

    def __post_init__(self) -> None:
        _check_numbers(self, ["efficiency"], [])
        if self.efficiency > 1:
            raise InputError(f"efficiency must be at most 1, not {self.efficiency}")
        vars(self).update(beams=_tuple_of(Beam, self.beams, "beams must be a list, as in Problem([beam])"))
        if not self.beams:
            raise InputError("a problem needs at least one beam")
        layouts = [
            (beam.antennas, [[len(group.channels) for group in groups] for groups in beam.subbands])
            for beam in self.beams
        ]
        vars(self).update(_packed=pack(self.beams, self.efficiency), _layouts=layouts)

    @classmethod
    def load(cls, path: str | PathLike[str]) -> "Problem":
        """Read a `flare-problem/1` file."""
        from onboard.solver.problem_file import read_problem

        return read_problem(path)

    def save(self, path: str | PathLike[str]) -> None:
        """Write a `flare-problem/1` file."""
        from onboard.solver.problem_file import write_problem

        write_problem(self, path)


def unpack(packed: Packed) -> list[Beam]:
    """Its beams. They are not checked again, since a slot is waiting for them."""
    channels, group_rows, beams = packed.channels.copy(), packed.groups.tolist(), []
    channels.flags.writeable = False
    for (
        first,
        count,
        antennas,
        satellites,
        efficiency,
        bandwidth_hz,
        power_w,
        noise,
        error,
    ) in packed.beams.tolist():
        subbands: list[list[Group]] = []
        for user, users, subband, bits, delay_s, backhaul_s, min_rate_bps in group_rows[
            first : first + count
        ]:
            group, own = object.__new__(Group), channels[user : user + users, :antennas]
            vars(group).update(
                channels=own, bits=bits, delay_s=delay_s, backhaul_s=backhaul_s, min_rate_bps=min_rate_bps
            )
            if subband == len(subbands):
                subbands.append([])
            subbands[-1].append(group)
        beams.append(beam := object.__new__(Beam))
        vars(beam).update(
            subbands=tuple(map(tuple, subbands)),
            bandwidth_hz=bandwidth_hz,
            power_w=tuple(power_w.tolist()[:satellites]),
            noise_w_per_hz=noise,
            csi_error_variance=error,
            efficiency=efficiency,
        )
    return beams
