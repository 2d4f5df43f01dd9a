"""Helpers that several test files share."""

import os
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
DATA = Path(os.environ.get("DPBM_DATA", ROOT.parent / "shared" / "data"))


def public_data(name):
    """The path of a public data set. Its absence skips the test, or fails it in CI."""
    path = DATA / name
    if not path.exists():
        stop = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
        stop(f"needs {name}: set DPBM_DATA to the folder of public data sets")
    return path
