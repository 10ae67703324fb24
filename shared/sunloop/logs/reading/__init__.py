"""Turns rows into readings."""
