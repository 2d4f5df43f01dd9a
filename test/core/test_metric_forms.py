"""A metric's algebra beside dense numpy, and its subproblem beside CVXPY."""

from fractions import Fraction

import cvxpy as cp
import numpy as np
import pytest
from cases import cvxpy_regularizer

from dpbm_ros.core.metric.differences import from_gradients
from dpbm_ros.core.metric.forms import Diagonal, Full, from_array
from dpbm_ros.problems.linear import Huber, LeastSquares, Logistic
from dpbm_ros.problems.regularizer import make_regularizer
from dpbm_ros.problems.settings import RegularizerSettings

SIZE = 6


def drawn(form, random):
    """A metric, and the same as an array."""
    rows = random.standard_normal((2 * SIZE, SIZE)) * np.geomspace(0.1, 10, SIZE)
    if form == "diagonal":
        return Diagonal(np.square(rows[0])), np.diag(np.square(rows[0]))
    return Full.of_rows(rows), rows.T @ rows


def as_array(metric):
    return np.array([metric.times(column) for column in np.eye(len(metric.diagonal))])


@pytest.mark.parametrize("form", ["full", "diagonal"])
def test_the_algebra_is_that_of_the_matrix(form):
    random = np.random.default_rng(0)
    (metric, a), (other, b) = drawn(form, random), drawn(form, random)
    v, kept = random.standard_normal(SIZE), np.arange(SIZE) % 2 == 0
    assert metric.square(v) == pytest.approx(v @ a @ v)
    assert metric.solve(v) == pytest.approx(np.linalg.solve(a, v))
    assert metric.largest == pytest.approx(np.linalg.eigvalsh(a)[-1])
    assert as_array(metric.mixed(2, [(3, other)])) == pytest.approx(2 * a + 3 * b)
    assert as_array(metric.shifted(v**2)) == pytest.approx(a + np.diag(v**2))
    assert as_array(metric.restricted(kept)) == pytest.approx(a[np.ix_(kept, kept)])
    assert as_array(from_array(metric.to_array(), other)) == pytest.approx(a)
    assert from_array(metric.to_array()[1:], other) is None
    schur = np.linalg.inv(np.linalg.inv(a)[np.ix_(kept, kept)])
    assert as_array(metric.marginal(kept * a.diagonal()))[np.ix_(kept, kept)] == pytest.approx(
        schur
    )
    ratios = np.linalg.eigvals(np.linalg.solve(a, b)).real
    assert np.maximum(metric.excess(other), 1) == pytest.approx(
        np.maximum([ratios.max(), 1 / ratios.min()], 1)
    )


def test_a_unix_time_beside_an_intercept_keeps_its_variance():
    times = 1.77e9 + np.arange(100) / 10
    metric = Full.of_rows(np.column_stack([times, np.ones(100)])).completed()
    exact = [Fraction(time) for time in times]
    scatter = sum(time**2 for time in exact) - sum(exact) ** 2 / 100
    assert metric.solve(np.array([1.0, 0.0]))[0] == pytest.approx(float(1 / scatter), rel=1e-5)


def test_repeated_and_empty_columns_are_completed():
    rows = np.random.default_rng(0).standard_normal((20, 2))
    metric = Full.of_rows(np.column_stack([rows, rows[:, 0], np.zeros(20)]))
    assert np.linalg.eigvalsh(as_array(metric.completed()))[0] > 1e-5
    assert as_array(metric.completed()) == pytest.approx(as_array(metric), abs=0.01)


@pytest.mark.parametrize("form", ["full", "diagonal"])
@pytest.mark.parametrize(
    "settings",
    [
        {"l1": 2.0},
        {"l1": 1.0, "l2": 0.5, "lower": -0.2, "upper": 0.3},
        {"radius": 0.4},
        {"l1": 0.5, "radius": 0.5, "lower": 0.1},
    ],
)
def test_the_subproblem_is_solved_exactly(form, settings):
    random = np.random.default_rng(1)
    h = make_regularizer(RegularizerSettings(**settings), SIZE, intercept=False)
    for _ in range(3):
        (metric, a), z = drawn(form, random), cp.Variable(SIZE)
        x, gradient = random.standard_normal(SIZE), 5 * random.standard_normal(SIZE)
        penalty, limits = cvxpy_regularizer(settings, z)
        total = gradient @ z + cp.quad_form(z - x, a) / 2 + penalty
        best = cp.Problem(cp.Minimize(total), limits).solve(cp.CLARABEL)
        z.value = h.minimize(metric, gradient, x)
        assert all(limit.violation().max() < 1e-12 for limit in limits)
        assert total.value == pytest.approx(best, rel=1e-6, abs=1e-6)


def test_an_optimum_with_slopes_on_the_edge_of_the_kink_is_kept_without_cycling():
    """Robots that agree on a zero of x leave its slope at exactly the weight of l1."""

    class Counting(Full):
        steps = 0

        def restricted(self, kept):
            self.steps += 1
            return super().restricted(kept)

    random, size, l1 = np.random.default_rng(0), 50, 1e-3
    h = make_regularizer(RegularizerSettings(l1=l1), size, intercept=False)
    for _ in range(100):
        metric = Counting.of_rows(random.random((4 * size, size)))
        best = random.standard_normal(size) * (np.arange(size) > 1)
        x = best * (1 + 1e-15 * random.standard_normal(size))
        gradient = metric.times(x - best) - l1 * np.where(best < 0, -1, 1)
        gradient += 1e-16 * random.standard_normal(size)
        assert h.minimize(metric, gradient, x) == pytest.approx(best, abs=1e-12)
        assert metric.steps < size / 2


@pytest.mark.parametrize("kind", [LeastSquares, Logistic, Huber])
def test_gradients_show_the_curvature_that_a_loss_states(kind):
    random, units = np.random.default_rng(2), np.array([1e-5, 1, 1e5])
    rows = (random.standard_normal((50, 3)) + np.array([0, 0, 1e3])) * units
    loss = kind(rows, random.choice([-1.0, 1.0], 50) * (0.5 if kind is Huber else 1))
    x = np.array([0.1, -0.1, 0]) / units
    measured = from_gradients(lambda z: loss.evaluate(z)[1], x, loss.value(x), None)
    assert max(measured.excess(Full(loss.curvature(x)))) < 1.1
