"""python -m experiments.pose_graph_figure draws the pose-graph demo for the manual."""

from pathlib import Path

from matplotlib.figure import Figure

from dpbm_ros import simulate
from dpbm_ros.analysis.report.drawing import PALETTE
from dpbm_ros.config.demo import DEMOS

FILE = Path(__file__).parents[1] / "docs" / "figures" / "pose_graph.png"
TITLES = "Each robot's odometry, in its own frame", "The map that they agree on"


def main() -> None:
    figure = Figure(figsize=(8, 3.8), layout="tight")
    pictures = simulate(DEMOS["pose_graph"]).outputs.pictures
    for axes, picture, title in zip(figure.subplots(1, 2), pictures, TITLES, strict=True):
        for layer, colour in zip(picture.layers, PALETTE, strict=False):
            axes.plot(*layer.points.T, color=colour, lw=1.4)
        axes.set(title=title, xlabel="metres")
        axes.set_aspect("equal", adjustable="datalim")
        axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(FILE, dpi=90)


if __name__ == "__main__":
    main()
