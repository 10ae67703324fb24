"""Reads loggers' files as people really save them, and says so where a file is ambiguous."""

from sunloop.logs.draft.plant_file import draft_plant, draft_sensors
from sunloop.logs.reading.reader import Logs, read_logs

__all__ = ["Logs", "draft_plant", "draft_sensors", "read_logs"]
