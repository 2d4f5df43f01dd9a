"""The four bundle models, against their definitions."""

import numpy as np
import pytest

from dpbm_ros.core.bundle import MODELS, Bundle
from dpbm_ros.core.oracle import Point

CUTS, FLOOR = 3, 1.0


def point(x):
    """On f(x) = Σ cosh(x), which is at least 2."""
    return Point(x, np.cosh(x).sum(), np.sinh(x))


def tangent(at, z):
    return at.value + at.gradient @ (z - at.x)


def height(bundle, z):
    return (bundle.slopes @ z + bundle.offsets).max()


def walk(model, lower_bound=FLOOR, cuts=CUTS):
    """After each of 8 updates: the bundle, the points so far, and the mix that was handed in."""
    random = np.random.default_rng(0)
    points = [point(random.standard_normal(2))]
    bundle = Bundle(MODELS[model], cuts, points[0], lower_bound)
    for _ in range(8):
        weights = random.dirichlet(np.ones(len(bundle.offsets)))
        mix = Point(np.zeros(2), weights @ bundle.offsets, weights @ bundle.slopes)
        points.append(point(random.standard_normal(2)))
        bundle.update(points[-1], weights)
        yield bundle, points, mix


@pytest.mark.parametrize("lower_bound", [FLOOR, None])
@pytest.mark.parametrize("model", MODELS)
def test_each_model_is_the_maximum_of_its_pieces(model, lower_bound):
    floor = [] if lower_bound is None else [Point(np.zeros(2), lower_bound, np.zeros(2))]
    for bundle, points, mix in walk(model, lower_bound):
        pieces = {
            "polyak": [points[-1], *floor],
            "cutting_plane": points[-CUTS:],
            "polyak_cutting_plane": [*points[-CUTS:], *floor],
            "two_cut": [points[-1], mix],
        }[model]
        assert len(bundle.offsets) == len(bundle.weights) == len(pieces)
        for z in 2 * np.random.default_rng(1).standard_normal((20, 2)):
            assert height(bundle, z) == pytest.approx(max(tangent(at, z) for at in pieces))


@pytest.mark.parametrize("model", MODELS)
def test_each_model_lies_below_f_and_touches_it_at_the_iterate(model):
    for bundle, points, _ in walk(model):
        assert height(bundle, points[-1].x) == pytest.approx(points[-1].value)
        assert np.array_equal(bundle.slopes[0], points[-1].gradient)
        for z in 2 * np.random.default_rng(1).standard_normal((20, 2)):
            assert height(bundle, z) <= point(z).value


def test_a_memory_of_one_cut_holds_the_newest_alone():
    for bundle, points, _ in walk("cutting_plane", cuts=1):
        assert np.array_equal(bundle.slopes, [points[-1].gradient])
