"""The refusal for a log that a key under [logfile] would make readable."""

from typing import Any

from sunloop.errors import InputError


class UnsettledError(InputError):
    """`likely` holds the likeliest values of those keys. Only a draft uses them, and it marks them as guesses."""

    def __init__(self, message: str, **likely: Any) -> None:
        super().__init__(message)
        self.likely = likely

    def within(self, name: str) -> "UnsettledError":
        """The same refusal, beginning with the file's name."""
        return self if str(self).startswith(name) else UnsettledError(f"{name}: {self}", **self.likely)
