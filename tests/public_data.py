"""Public data, which are not ours to ship. A test that needs a file is skipped without it."""

from pathlib import Path

PUBLIC = Path(__file__).resolve().parents[2] / "shared/data"
