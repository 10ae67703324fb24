"""The error for a log that cannot be read until a key under [logfile] is set."""

from typing import Any

from sunloop.errors import InputError


class NeedsSettingError(InputError):
    """`guesses` holds the likeliest value of each missing key. Only a draft uses them, and it marks them as guesses."""

    def __init__(self, message: str, **guesses: Any) -> None:
        super().__init__(message)
        self.guesses = guesses

    def with_file_name(self, name: str) -> "NeedsSettingError":
        """Returns the same error with a message that starts with the file's name."""
        return self if str(self).startswith(name) else NeedsSettingError(f"{name}: {self}", **self.guesses)
