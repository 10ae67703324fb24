"""Opens a log as text."""
