"""Continuous service of one place: which satellites can serve it, when each is in view, and in what order."""

from models.coverage.chain import Chain, plan_chain
from models.coverage.contact import Contact, PlannedHandover

__all__ = ["Chain", "Contact", "PlannedHandover", "plan_chain"]
