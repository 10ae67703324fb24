"""What every sunloop service shares: the plant file, physics, series, messages, stores, the log reader and the lab."""

from sunloop import moved

__version__ = "0.2.0"

moved.install()
