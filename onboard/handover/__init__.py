"""The handover between two satellites: its state machine, and the plans that they share."""
