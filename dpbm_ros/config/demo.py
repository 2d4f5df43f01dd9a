"""The fleet file of the built-in scenario."""

from pathlib import Path

DEMO = Path(__file__).parents[1] / "demo.yaml"
