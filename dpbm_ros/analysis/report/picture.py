"""A problem's picture, such as a landmark map, as a chart of the report."""

from collections.abc import Sequence
from itertools import cycle
from typing import Any

import numpy as np

from dpbm_ros.analysis.report.charts import Chart
from dpbm_ros.analysis.report.drawing import INK, PALETTE, POINTS, new_axes, shown, styled, to_svg
from dpbm_ros.notices import printable
from dpbm_ros.problems.picture import Layer, Picture, Role

SIZE = 5.6, 4.8  # inches: as wide as the other charts, so that its text is as large on a phone
MOST_NAMES = 40
MOST_POINTS = 5000  # of one layer of the answer, each of which costs the page about 100 bytes
LONGEST_NAME = 20
LOOKS: dict[Role, dict[str, Any]] = {  # a layer with no colour here takes the next of the palette
    Role.ESTIMATE: {"ls": "", "marker": "o", "ms": 3.5, "color": INK},
    Role.PATH: {"lw": 1.2},
    Role.SAMPLES: {"ls": "", "marker": "s", "ms": 2.6, "mew": 0, "alpha": 0.55},
    Role.TRUTH: {"ls": "", "marker": "o", "ms": 10, "fillstyle": "none", "color": "#dc2626"},
}


def draw_picture(picture: Picture) -> Chart | None:
    """The chart, unless no point of it can be shown."""
    if not any(np.isfinite(shown(layer.points)).any() for layer in picture.layers):
        return None
    layers, colours, legend = _merged(picture.layers), cycle(PALETTE), []
    samples = sum(len(layer.points) for layer in layers if layer.role == Role.SAMPLES)
    with styled():
        axes = new_axes("metres", SIZE)
        for role, label, points, names in layers:
            stride = samples // POINTS if role == Role.SAMPLES else len(points) // MOST_POINTS
            look = LOOKS[role] if "color" in LOOKS[role] else LOOKS[role] | {"color": next(colours)}
            axes.plot(*shown(points[:: 1 + stride]).T, **look)
            legend.append((look["color"], label))
            for name, at in zip(names if len(names) <= MOST_NAMES else (), points, strict=False):
                text = printable(name, LONGEST_NAME).replace("$", r"\$")
                axes.annotate(
                    text, tuple(shown(at)), xytext=(6, 5), textcoords="offset points", size=9
                )
        axes.set_aspect("equal", adjustable="datalim")
        axes.ticklabel_format(useOffset=False, scilimits=(-5, 8))  # UTM coordinates in full
        axes.locator_params(nbins=5)
        return Chart(picture.title, picture.caption, to_svg(axes), legend)


def _merged(layers: Sequence[Layer]) -> Sequence[Layer]:
    """With all samples in one layer, if there are more of them than colours."""
    samples = [layer.points for layer in layers if layer.role == Role.SAMPLES]
    if len(samples) <= len(PALETTE):
        return layers
    rest = [layer for layer in layers if layer.role != Role.SAMPLES]
    return [Layer(Role.SAMPLES, "samples of all robots", np.vstack(samples)), *rest]
