"""Reads a log's times."""
