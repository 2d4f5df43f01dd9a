"""The bundle subproblem against CVXPY and closed forms."""

import cvxpy as cp
import numpy as np
import pytest
from regularizers import DIMENSION, REGULARIZERS, ProxOnly, in_cvxpy, minimized, rescaled

from dpbm_ros.core.subproblem import solve
from dpbm_ros.core.subproblem.simplex import maximize_quadratic, project
from dpbm_ros.problems.regularizer import make_regularizer
from dpbm_ros.problems.settings import RegularizerSettings

SCALES = [(1, 1), (1e-8, 1), (1e8, 1), (1, 1e-8), (1, 1e8), (1e-8, 1e8), (1e8, 1e-8)]


def independent(random, count=6, dimension=DIMENSION):
    return random.normal(size=(count, dimension)), random.normal(size=count)


def duplicate(random):
    slopes, offsets = independent(random)
    rows = [0, 0, 1, 2, 1, 1, 3]
    return slopes[rows], offsets[rows]


def parallel(random):
    slopes, offsets = independent(random)
    return slopes[[0, 0, 0, 1, 1, 1]], offsets


def collinear(random):
    slopes, offsets = independent(random)
    return np.outer([1, -1, 2, 0.5, -3, 0], slopes[0]), offsets


def some_zero(random):
    slopes, offsets = independent(random)
    slopes[[0, 3]] = 0
    return slopes, offsets


def all_zero(random):
    return np.zeros((3, DIMENSION)), random.normal(size=3)


def nearly_parallel(random):
    slopes, offsets = independent(random)
    return slopes[0] + 1e-4 * slopes, 1e-4 * offsets


def uneven(random):
    slopes, offsets = independent(random)
    return slopes * np.logspace(-3, 1, len(slopes))[:, None], offsets / 10


def single(random):
    return independent(random, 1)


def crowded(random):
    """Tangents of ‖x‖², more of them than there are dimensions."""
    points = random.normal(size=(25, DIMENSION)) / 3
    return 2 * points, -np.square(points).sum(axis=1)


CUTS = [
    *(independent, duplicate, parallel, collinear, some_zero, all_zero),
    *(nearly_parallel, uneven, single, crowded),
]


def by_cvxpy(slopes, offsets, centre, step, settings, intercept=False):
    x = cp.Variable(len(centre))
    penalty, constraints = in_cvxpy(x, settings, intercept)
    cost = cp.max(slopes @ x + offsets) + penalty + cp.sum_squares(x - centre) / (2 * step)
    return minimized(cost, constraints), x.value


@pytest.mark.parametrize("cuts", CUTS)
@pytest.mark.parametrize("name", REGULARIZERS)
def test_newton_and_fista_agree_with_cvxpy_at_every_scale(name, cuts):
    random = np.random.default_rng([list(REGULARIZERS).index(name), CUTS.index(cuts)])
    settings, intercept = REGULARIZERS[name], bool(random.integers(2))
    slopes, offsets = cuts(random)
    centre, step = random.normal(size=DIMENSION), 10 ** random.uniform(-1, 1)
    best, expected = by_cvxpy(slopes, offsets, centre, step, settings, intercept)
    unscaled = make_regularizer(settings, DIMENSION, intercept)
    for index, (value, length) in enumerate(SCALES):
        h = make_regularizer(rescaled(settings, value, length), DIMENSION, intercept)
        scaled = slopes * value / length, offsets * value, centre * length, step * length**2 / value
        start = random.random(len(offsets)) if index % 2 else None
        for prox in (h, ProxOnly(h)) if index == 0 or index > 4 else (h,):
            x, weights, model = solve(*scaled, prox, start)
            x = x / length
            top = (slopes @ x + offsets).max()
            cost = top + unscaled.value(x) + np.square(x - centre).sum() / (2 * step)
            assert cost == pytest.approx(best, abs=1e-8)
            assert x == pytest.approx(expected, abs=2e-5)
            assert model / value == pytest.approx(top, abs=1e-12)
            assert weights.min() >= 0 and weights.sum() == pytest.approx(1, abs=1e-12)
            assert x == pytest.approx(unscaled.prox(centre - step * weights @ slopes, step))


@pytest.mark.parametrize("name", ["none", "l1", "box", "ball", "everything"])
@pytest.mark.parametrize("correlation", [0, 0.9999])
def test_a_long_vector_closes_the_duality_gap(name, correlation):
    random = np.random.default_rng(0)
    slopes, offsets = independent(random, 12, 20_000)
    slopes = (correlation**0.5 * slopes[0] + (1 - correlation) ** 0.5 * slopes[1:]) / 100
    offsets, centre = offsets[1:] * (1 - correlation) / 100, random.normal(size=20_000) / 100
    h = make_regularizer(rescaled(REGULARIZERS[name], 1e-4, 0.01), 20_000, False)
    x, weights, _ = solve(slopes, offsets, centre, 1.0, h)
    levels = slopes @ x + offsets
    assert levels.max() - weights @ levels < 1e-13
    assert x == pytest.approx(h.prox(centre - weights @ slopes, 1.0), abs=1e-14)


@pytest.mark.parametrize("start", [None, [0, 0], [0, 5], [np.nan, 1], [np.inf, 1]])
def test_a_cut_and_a_floor_give_polyaks_step_from_any_guess(start):
    slope, centre, value = np.array([3.0, -4.0]), np.array([1.0, 2.0]), 5.0
    slopes, offsets = np.array([slope, [0, 0]]), np.array([value - slope @ centre, 0])
    h = make_regularizer(RegularizerSettings(), 2, False)
    x, _, model = solve(slopes, offsets, centre, 100.0, h, start and np.array(start, float))
    assert x == pytest.approx(centre - value / 25 * slope, abs=1e-12)
    assert model == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize("wrap", [lambda h: h, ProxOnly])
def test_the_newest_cut_wins_where_rounding_cannot_tell(wrap):
    random = np.random.default_rng(0)
    optimum, tilt = random.normal(size=(2, DIMENSION))
    points = optimum + 1e-10 * random.normal(size=(8, DIMENSION))
    slopes = points - optimum + tilt
    values = np.square(points - optimum).sum(axis=1) / 2 + points @ tilt
    offsets = values - (slopes * points).sum(axis=1)
    h = wrap(make_regularizer(RegularizerSettings(), DIMENSION, False))
    x, weights, _ = solve(slopes, offsets, points[0] + tilt, 1.0, h, np.ones(8))
    assert weights[0] == pytest.approx(1)
    assert x == pytest.approx(optimum, abs=1e-14)


def test_a_loose_gap_is_met_with_less_work():
    slopes, offsets = crowded(np.random.default_rng(0))
    calls = []
    for gap in (1e-3, 1e-10):
        h = ProxOnly(make_regularizer(REGULARIZERS["l1"], DIMENSION, False))
        _, weights, _ = solution = solve(slopes, offsets, np.ones(DIMENSION), 5.0, h, gap=gap)
        assert solution.model - weights @ (slopes @ solution.x + offsets) <= gap
        calls.append(h.calls)
    assert calls[0] < calls[1]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("wrap", [lambda h: h, ProxOnly])
@pytest.mark.parametrize("wild", [1e200, np.inf, np.nan])
@pytest.mark.parametrize("row", [0, 2])
def test_cuts_that_overflow_neither_raise_nor_warn(row, wild, wrap):
    slopes, offsets = independent(np.random.default_rng(0))
    slopes[row] *= wild
    for settings in REGULARIZERS.values():
        h = wrap(make_regularizer(settings, DIMENSION, False))
        assert solve(slopes, offsets, np.ones(DIMENSION), 1.0, h).x.shape == (DIMENSION,)


def test_the_arguments_are_left_alone_and_the_answer_repeats():
    random = np.random.default_rng(0)
    arrays = [*independent(random), random.normal(size=DIMENSION), random.random(6)]
    for array in arrays:
        array.setflags(write=False)
    h = make_regularizer(REGULARIZERS["everything"], DIMENSION, True)
    first, second = (solve(*arrays[:3], 1.0, h, arrays[3]) for _ in range(2))
    assert np.array_equal(first.x, second.x)


@pytest.mark.parametrize("rank", [0, 1, 3, 12])
def test_the_small_quadratic_meets_its_optimality_conditions(rank):
    random = np.random.default_rng(rank)
    for _ in range(50):
        factor, gradient = independent(random, 8, rank)
        hessian, start = factor @ factor.T, project(random.normal(size=8))
        weights = maximize_quadratic(hessian, gradient, start)
        slopes = gradient - hessian @ (weights - start)
        assert weights.min() >= 0 and weights.sum() == pytest.approx(1)
        assert slopes.max() - weights @ slopes < 1e-10


def test_the_projection_on_the_simplex():
    assert project(np.array([0.5, 0.9, -3.0])) == pytest.approx([0.3, 0.7, 0])
    assert project(np.array([1e20, 1e20, 0.0])) == pytest.approx([0.5, 0.5, 0])


@pytest.mark.parametrize("heavy", [1, 1e9])
def test_an_updated_hessian_equals_a_new_one_even_if_a_heavy_column_leaves(heavy):
    random = np.random.default_rng(0)
    rows, z = random.normal(size=(5, 10_000)), random.normal(size=10_000)
    rows[:, 0] *= heavy
    h = make_regularizer(REGULARIZERS["elastic_net"], len(z), False)
    old, new = (h.prox_jacobian(np.append(first, z[1:] + first / 9), 1.0) for first in (1, 0))
    differences = (rows - rows[0])[:, new.free]
    expected = differences @ differences.T / 1.5
    assert new.updated_gram(rows, old, old.gram(rows)) == pytest.approx(expected, rel=1e-12)
