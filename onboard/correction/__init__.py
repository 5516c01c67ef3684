"""The correction of a prepared plan on the slot's own pilots, with a fixed amount of work."""

from onboard.correction.corrector import Corrector

__all__ = ["Corrector"]
