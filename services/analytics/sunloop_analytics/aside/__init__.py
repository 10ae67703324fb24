"""Readings that cannot be stored yet."""
