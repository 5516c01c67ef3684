"""Compiled code that checks and scores a user's answers."""
