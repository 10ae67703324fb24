"""Drafts a plant file."""
