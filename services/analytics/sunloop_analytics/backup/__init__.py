"""Backs a plant's record up, and restores it."""
