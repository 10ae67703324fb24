"""Where the tests find their inputs."""

from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
EXAMPLES = ROOT / "examples"


def outside_data(relative):
    """A file of third-party captures, kept beside the checkout for licence reasons. Skips the test without it."""
    path = ROOT.parent / "shared" / "data" / relative
    if not path.exists():
        pytest.skip(f"the third-party capture {relative} is not on this machine")
    return path
