"""The fleet's running estimate of the curvature of F, which gives every quantity its scale."""

import numpy as np

from dpbm_ros.core.contracts import Vector
from dpbm_ros.core.neighbours import Neighbours
from dpbm_ros.core.oracle import Point

ALPHA_CURVATURE = 5.0  # α times the curvature, under alpha: auto


class Curvature:
    """Each robot blends the curvature along its own steps with its neighbours' estimates."""

    size = 2

    def __init__(self) -> None:
        self.scales: Vector = np.zeros(self.size)  # sent to neighbours; replaced, never written to
        self._steps = 0

    @property
    def recent(self) -> float:
        """The curvature along the latest steps, where the remaining error lies."""
        return float(max(self.scales[1], 1e-6 * self.scales[0]))

    def begin(self, start: Point) -> None:
        """Before any step: the curvature of a parabola that falls from `start` to zero."""
        if not self.scales.any():
            slope = start.gradient @ start.gradient
            guess = slope / (2 * abs(start.value)) if start.value else np.sqrt(slope)
            self.scales = np.full(self.size, guess)

    def springs(self, neighbours: Neighbours) -> Vector:
        """w_ij / α for each link, with α chosen from the estimates at its two ends."""
        curvature = (self.scales[0] + neighbours.scales[:, 0]) / 2
        return neighbours.weights * curvature / ALPHA_CURVATURE

    def update(self, start: Point, end: Point, neighbours: Neighbours) -> None:
        """Take in one step, between two points of the same loss or batch."""
        scales = self.scales + neighbours.weights @ (neighbours.scales - self.scales)
        move = end.x - start.x
        moved = move @ move
        if moved > 1e-24 * (end.x @ end.x) + 1e-290:
            self._steps += 1
            secant = max(float((end.gradient - start.gradient) @ move / moved), 0.0)
            rates = np.array([2 / (2 + self._steps), 0.1])
            scales += rates * (secant - scales)
        self.scales = scales
