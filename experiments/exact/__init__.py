"""The figures of docs/exact.md. The problems are those of the tests, in test/cases.py."""

import sys
from pathlib import Path

sys.path.append(str(Path(__file__).resolve().parents[2] / "test"))
