"""The figures of docs/variables.md. The problems are those of the tests, in test/named.py."""

import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
sys.path.append(str(ROOT / "test"))
