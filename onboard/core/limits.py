"""Sizes that the onboard software is built for, and the time base that it is judged against."""

MAX_ANTENNAS = 16  # in one beam, over both satellites
MAX_BEAM_USERS = 64
MAX_BEAMS = 1024  # on one satellite; a problem file may hold any number
MAX_ARRAY_SIDE = 64  # elements, in the physical world
MAX_STREAMS = 16  # likewise

CHANNEL_USE_S = 66.7e-6
SLOT_S = 300 * CHANNEL_USE_S  # unless a pairing gives another
