"""Passes flown over a grid of settings and seeds."""
