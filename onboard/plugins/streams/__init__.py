"""The user's planner in a physical world: its slot, its allocation, and the checks on that."""
