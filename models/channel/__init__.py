"""The downlink channel, slot by slot."""

from models.channel.interface import Channel, SlotChannel
from models.channel.model import FadingChannel
from models.channel.trace import TraceChannel
from models.orbits import Track
from models.world import World
from onboard.protocol.planning import BeamTable

__all__ = ["Channel", "FadingChannel", "SlotChannel", "open_channel"]


def open_channel(
    world: World, beams: BeamTable, track: Track | None = None, draw: int = 0, first_slot: int = 0
) -> Channel:
    """The scenario's downlink from the satellite on `track`, or else from the world's own."""
    if world.trace:
        return TraceChannel(world, beams, track, draw)
    return FadingChannel(world, beams, track, draw, first_slot)
