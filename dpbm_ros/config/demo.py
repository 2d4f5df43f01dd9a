"""The fleet files of the built-in scenarios."""

from pathlib import Path

DEMO = Path(__file__).parents[1] / "demo.yaml"
DEMOS = {"landmarks": DEMO, "pose_graph": DEMO.with_name("demo_pose_graph.yaml")}
