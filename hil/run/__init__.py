"""A flight that is recorded into a run folder."""
