"""Introduces the two payloads of a handover to each other, so that their ISL bypasses the rig."""

import sys
from collections.abc import Callable

import zmq
from msgspec.structs import replace

from hil.engine.satellite import Satellite
from hil.nodes.node import Node
from onboard.links.sockets import host_of, is_loopback
from onboard.protocol.handover import OpenIsl
from onboard.protocol.planning import Message

_RETRY_SLOTS = 50


class Crosslinks:
    """Until two payloads have heard each other, they leave their frames to the rig."""

    def __init__(self) -> None:
        self.is_open = False
        self._next_try_slot = 0
        self._secret = zmq.curve_keypair()[1].decode()  # for this flight alone

    def mark_closed(self, at_once: bool = False) -> None:
        """A pairing closes its link, and so does a restart."""
        self.is_open = False
        self._next_try_slot *= not at_once

    def open(self, slot: int, ends: list[Satellite], ask: Callable[[Node, Message], Message | None]) -> None:
        """A payload that refuses is not asked again in this handover, and one of release 0.1.0 never is."""
        if (
            self.is_open
            or slot < self._next_try_slot
            or not all(each.node.url and each.opens_isl for each in ends)
        ):
            return
        # A board cannot reach the rig's loopback, so it is the one to listen.
        dialler, listener = sorted((each.node for each in ends), key=lambda node: not _is_local(node))
        secret = "" if _is_local(listener) else self._secret
        order = OpenIsl(host=host_of(listener.url), benched=True, secret=secret)
        if isinstance(answer := ask(listener, order), OpenIsl):
            answer = ask(dialler, replace(order, port=answer.port))
        self.is_open = isinstance(answer, OpenIsl)
        if answer:
            self._next_try_slot = slot + _RETRY_SLOTS if self.is_open else sys.maxsize


def _is_local(node: Node) -> bool:
    return is_loopback(host_of(node.url))
