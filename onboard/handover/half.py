"""One satellite's half of a plan that was agreed a slot ahead."""

from collections.abc import Callable
from functools import cache, partial
from time import perf_counter
from typing import Any

import numpy as np

from onboard.core.limits import MAX_ANTENNAS, MAX_BEAM_USERS
from onboard.handover.kernels.half import fit_half
from onboard.handover.layout import check_draft
from onboard.handover.slot_state import SlotState
from onboard.jit import bind_entry
from onboard.protocol.handover import Half
from onboard.protocol.planning import SlotPlan, SlotRequest
from onboard.protocol.records import BEAM_PLAN, IDLE, REQUEST
from onboard.radio.rules import MISFIT, refusal


@cache
def fitter() -> Callable[..., int]:
    system, rows = np.zeros((MAX_ANTENNAS, MAX_ANTENNAS + MAX_BEAM_USERS), complex), np.zeros(0, np.int64)
    return bind_entry(fit_half, (system,), rows, rows, b"", *[bytearray()] * 4, b"", b"", 0, 0.0)


class AgreedHalf:
    """`predicted` is this satellite's CSI that the plan was made for. A misfit raises InputError."""

    def __init__(self, half: Half, predicted: bytes, state: SlotState) -> None:
        draft, held = half.plan, state.host.in_effect
        self.slot, self.table, self._half, self._state = draft.slot, half.table, half, state
        user_group = check_draft(draft, predicted, held)
        served = np.flatnonzero(user_group != IDLE)
        members, counts = served[user_group[served].argsort(kind="stable")], np.bincount(user_group[served])
        self._sizes = (len(predicted), 0), len(user_group) * REQUEST.itemsize
        self._groups = len(counts)
        self._shape = len(user_group), state.settings.antennas, len(draft.beams) // BEAM_PLAN.itemsize
        # The kernel writes into the message's own buffers.
        own: list[Any] = [*map(bytearray, (draft.user_group, draft.groups, draft.beams, draft.precoders))]
        self._plan = SlotPlan(
            slot=draft.slot, user_group=own[0], groups=own[1], beams=own[2], precoders=own[3], prepared=True
        )
        self._fit = partial(fitter(), members, counts, predicted, *own)

    def transmit(self, request: SlotRequest) -> None:
        """Fit it to the request, and put it in the turn. Once only."""
        state, plan, (channel_sizes, request_size) = self._state, self._plan, self._sizes
        if len(request.channels) not in channel_sizes or len(request.requests) != request_size:
            raise refusal(MISFIT, request.efficiency, *self._shape)
        settings, turn, began_s = state.settings, state.turn, perf_counter()
        groups = self._fit(request.channels, request.requests, settings.antennas, settings.power_w)
        if groups != self._groups:
            plan.groups = plan.groups[: len(plan.groups) // self._groups * groups]
            plan.precoders = plan.precoders[: len(plan.precoders) // self._groups * groups]
        turn.plan, turn.plan_id, turn.exchanges = plan, self._half.plan_id, self._half.exchanges
        state.fitting_s += perf_counter() - began_s
