"""Public data, which are not ours to ship. A test that needs a file is skipped without it."""

from pathlib import Path

import pytest

PUBLIC = Path(__file__).resolve().parents[2] / "shared/data"


def shared(name):
    """The path of a public file. Without that file, the test that asks is skipped."""
    path = PUBLIC / name
    if not path.exists():
        pytest.skip(f"needs shared/data/{name} beside the checkout")
    return path
