"""Follows a growing log."""
