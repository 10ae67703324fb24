"""Where the tests find their inputs."""

from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
EXAMPLES = ROOT / "examples"


def outside_data(relative):
    """A third-party capture, kept beside the checkout for licence reasons. Without it, a test skips, in CI too."""
    path = ROOT.parent / "shared" / "data" / relative
    if not path.exists():
        pytest.skip(f"the third-party capture {relative} is not part of this repository, and is not beside it")
    return path
