"""The stream planner's compiled stages."""
