"""Moments in UTC, and durations, read from their usual spellings."""

from models.times.durations import parse_duration_s
from models.times.moments import iso_time, parse_time

__all__ = ["iso_time", "parse_duration_s", "parse_time"]
