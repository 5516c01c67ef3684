"""Draws a pass's faults. They crowd around its handover, and leave each other the time to recover."""

from collections.abc import Sequence
from typing import TypeVar

import numpy as np

from hil.soak.faults import BY_NAME, KINDS, RESTART_SLOTS, Episode, Kind
from models.contacts import ContactPlan
from onboard.protocol.handover import ROLES, Role

Choice = TypeVar("Choice")

_SOUND_SLOTS = 10  # at least, between one recovery's deadline and the next fault
_MOST_QUIET_SLOTS = 300  # away from the handover
_MARGIN_SLOTS = 150  # before the offer and after the setting, which count as the handover
_OVERLAP_SHARE = 0.25  # of the faults, which one of a link or of the CSI joins
_ROOM_TO_RESTART_SLOTS = 800

_RESTART = BY_NAME["process: restart"]
_IN_HANDOVER = [kind for kind in KINDS if kind is not _RESTART]
# Outside a handover no frame is sent, and only the files' backhaul uses a link.
_ALONE = [kind for kind in _IN_HANDOVER if not kind.link and kind.name != "abort"] + [
    BY_NAME["feeder: outage"]
]


def pick(random: np.random.Generator, choices: Sequence[Choice]) -> Choice:
    return choices[int(random.integers(len(choices)))]


def draw_episodes(
    random: np.random.Generator, contact_plan: ContactPlan, victim: Role | None
) -> list[Episode]:
    """In order of their starts. `victim` is killed once."""
    handover = range(
        contact_plan.handovers[0].offer_slot - _MARGIN_SLOTS, contact_plan.world.pass_slots + _MARGIN_SLOTS
    )
    # Only the centralized scheme sends frames over the feeder links, so those get their share there.
    busy_link = "feeder" if contact_plan.scheme == "centralized" else "isl"
    in_handover = [kind for kind in _IN_HANDOVER if kind.link in ("", "isl") or kind in _ALONE]
    in_handover += 3 * [kind for kind in KINDS if kind.link == busy_link]
    restart_slot = _restart_slot(random, contact_plan, victim) if victim else contact_plan.slots
    episodes: list[Episode] = []
    slot = int(random.integers(_SOUND_SLOTS, 4 * _SOUND_SLOTS))
    while True:
        kinds = in_handover if slot in handover else _ALONE
        if victim and slot >= restart_slot:
            cluster = [Episode(_RESTART, range(slot, slot + RESTART_SLOTS), (victim,))]
            restart_slot = contact_plan.slots
        else:
            cluster = [_episode(random, pick(random, kinds), slot, contact_plan)]
        if random.random() < _OVERLAP_SHARE:
            others = [kind for kind in kinds if kind.family in {"link", "csi"} - {cluster[0].kind.family}]
            cluster.append(
                _episode(random, pick(random, others), pick(random, cluster[0].slots), contact_plan)
            )
        slot = max(each.deadline_slot for each in cluster) + _SOUND_SLOTS
        if slot > contact_plan.slots:
            return episodes
        episodes += cluster
        if slot not in handover:
            room_slots = handover.start - slot if slot < handover.start else _MOST_QUIET_SLOTS
            slot += min(int(random.integers(_MOST_QUIET_SLOTS)), room_slots)


def _episode(random: np.random.Generator, kind: Kind, slot: int, contact_plan: ContactPlan) -> Episode:
    roles: list[tuple[Role, ...]] = [("departing",)] if slot < contact_plan.world.pass_slots else []
    if slot >= contact_plan.handovers[0].offer_slot:
        roles.append(("entering",))
    if kind.family == "csi":
        roles.append(ROLES)
    least_slots = 5 if kind.name == "tagged power" else 1
    slots = range(slot, slot + int(random.integers(least_slots, kind.longest_slots + 1)))
    return Episode(kind, slots, pick(random, roles))


def _restart_slot(random: np.random.Generator, contact_plan: ContactPlan, victim: Role) -> int:
    period = contact_plan.handovers[0].joint_period
    if victim == "entering":
        return int(random.integers(contact_plan.handovers[0].offer_slot - _MARGIN_SLOTS, period.stop + 1))
    # With its partner in view a restart ends the handover, so then it comes late in the joint period.
    if contact_plan.handovers[0].rises_slot > _ROOM_TO_RESTART_SLOTS and random.random() < 0.6:
        return int(random.integers(contact_plan.handovers[0].rises_slot - _ROOM_TO_RESTART_SLOTS))
    return period.stop - int(random.integers(len(period) // 3 + 1))
