"""Finds a log's form."""
