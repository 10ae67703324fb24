"""Imports logs, and undoes imports."""
