"""The refusal for a log that a key under [logfile] would make readable."""

from typing import Any

from sunloop.errors import InputError


class NeedsSettingError(InputError):
    """`likely` holds the likeliest values of those keys. Only a draft uses them, and it marks them as guesses."""

    def __init__(self, message: str, **guesses: Any) -> None:
        super().__init__(message)
        self.guesses = guesses

    def with_file_name(self, name: str) -> "NeedsSettingError":
        """The same refusal, beginning with the file's name."""
        return self if str(self).startswith(name) else NeedsSettingError(f"{name}: {self}", **self.guesses)
