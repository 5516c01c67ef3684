"""The user's own solver or planner: finding its file, running its code, and checking what it returns."""
