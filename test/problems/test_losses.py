"""The built-in losses against their formulas, in every form that their data can take."""

import math
from fractions import Fraction

import numpy as np
import pytest
from scipy import sparse
from scipy.special import expit, huber

from dpbm_ros.problems.features import Grouped, store
from dpbm_ros.problems.landmarks import Landmarks
from dpbm_ros.problems.linear import Huber, LeastSquares, Logistic

FORMULAS = {  # the loss, ℓ(p, y) and its slope
    "logistic": (Logistic, lambda p, y: np.logaddexp(0, -y * p), lambda p, y: -y * expit(-y * p)),
    "least_squares": (LeastSquares, lambda p, y: (p - y) ** 2 / 2, lambda p, y: p - y),
    "huber": (
        lambda features, labels: Huber(features, labels, 0.7),
        lambda p, y: huber(0.7, p - y),
        lambda p, y: np.clip(p - y, -0.7, 0.7),
    ),
}


def one_hot(random, rows=2503):
    """Numbers, two standardized categories and a constant, with the columns shuffled."""
    categories = [np.eye(size)[random.integers(size, size=rows)] * 3 - 0.4 for size in (3, 5)]
    matrix = np.hstack([random.normal(size=(rows, 3)), *categories, np.ones((rows, 1))])
    return matrix[:, random.permutation(12)]


def thinned(random, density):
    return sparse.csr_matrix(random.normal(size=(60, 12)) * (random.random((60, 12)) < density))


MATRICES = {
    "dense": lambda random: random.normal(size=(50, 12)),
    "tall": lambda random: random.normal(size=(2503, 12)),
    "strided": lambda random: random.normal(size=(100, 24))[::2, ::2],
    "integers": lambda random: random.integers(-3, 4, size=(50, 12)),
    "one_row": lambda random: random.normal(size=(1, 12)),
    "one_hot": one_hot,
    "only_categories": lambda random: np.eye(12)[random.integers(12, size=2500)],
    "too_many_categories": lambda random: random.integers(2, size=(2500, 12)).astype(float),
    "sparse": lambda random: thinned(random, 0.1),
    "sparse_but_full": lambda random: thinned(random, 0.9),
}


def assert_gradient_fits_differences(loss, x):
    differences = [(loss.value(x + e) - loss.value(x - e)) / 2e-6 for e in 1e-6 * np.eye(len(x))]
    assert loss.evaluate(x)[1] == pytest.approx(differences, abs=1e-7)


@pytest.mark.parametrize("form", MATRICES)
@pytest.mark.parametrize("name", FORMULAS)
def test_a_linear_loss_and_its_batches_follow_the_formula(name, form):
    random = np.random.default_rng(0)
    make, term, slope = FORMULAS[name]
    features = MATRICES[form](random)
    matrix = features.toarray() if sparse.issparse(features) else features.copy()
    labels, x = random.choice([-1.0, 1.0], len(matrix)), random.normal(size=12) / 2
    for array in (labels, x):
        array.setflags(write=False)
    loss, rows = make(features, labels), random.integers(len(matrix), size=20)
    parts = [(loss, np.arange(len(matrix))), (loss.batch(rows), rows)]
    for part, chosen in [*parts, (loss.batch(rows).batch(np.array([3, 1])), rows[[3, 1]])]:
        a, y = matrix[chosen], labels[chosen]
        value, gradient = part.evaluate(x)
        assert (part.size, part.dimension) == a.shape
        assert value == part.value(x) == pytest.approx(term(a @ x, y).mean(), rel=4e-15)
        assert gradient == pytest.approx(slope(a @ x, y) @ a / len(y), abs=1e-13)
    assert_gradient_fits_differences(loss, x)


def test_only_rows_that_share_their_categories_are_grouped():
    forms = {name: store(make(np.random.default_rng(0)))[0] for name, make in MATRICES.items()}
    grouped = [name for name, form in forms.items() if isinstance(form, Grouped)]
    assert grouped == ["one_hot", "only_categories"]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("rows", [5, 3001])
@pytest.mark.parametrize("margin", [-1e300 / 3001, -800, -100, -1, 0, 1, 3, 40, 600])
def test_logistic_keeps_its_digits_at_any_margin(margin, rows):
    column = np.random.default_rng(0).uniform(0.5, 1, rows)
    value, gradient = Logistic(column[:, None], np.ones(rows)).evaluate(np.array([float(margin)]))
    exact = math.fsum(np.logaddexp(0, -margin * column)) / rows
    assert value == pytest.approx(exact, rel=4e-15, abs=0)
    assert gradient[0] == pytest.approx(-expit(-margin * column) @ column / rows, rel=1e-13, abs=0)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", FORMULAS)
def test_no_rows_cost_nothing_and_overflow_is_silent(name):
    make = FORMULAS[name][0]
    for empty in (np.empty((0, 3)), sparse.csr_matrix((0, 3))):
        value, gradient = make(empty, np.empty(0)).evaluate(np.ones(3))
        assert (value, gradient.tolist()) == (0, [0, 0, 0])
    assert not math.isfinite(make(np.full((2, 3), -1e200), np.ones(2)).value(np.full(3, 1e200)))


@pytest.mark.parametrize("axes", [2, 3])
def test_landmarks_follow_the_formula(axes):
    random = np.random.default_rng(0)
    ids, seen = random.integers(4, size=40), random.normal(size=(40, axes))
    loss, x = Landmarks(ids, seen, 5, 1.5), random.normal(size=(5, axes))
    x[ids[0]] = seen[0]  # a distance of 0
    terms = huber(1.5, np.linalg.norm(x[ids] - seen, axis=1))
    assert (loss.size, loss.dimension) == (40, 5 * axes)
    assert loss.value(x.ravel()) == pytest.approx(terms.mean(), rel=1e-14)
    assert loss.batch(np.array([7, 2])).value(x.ravel()) == pytest.approx(terms[[7, 2]].mean())
    assert_gradient_fits_differences(loss, x.ravel())


def test_no_sightings_cost_nothing():
    value, gradient = Landmarks(np.empty(0, int), np.empty((0, 2)), 2, 1.0).evaluate(np.ones(4))
    assert (value, gradient.tolist(), gradient.dtype) == (0, [0] * 4, float)


@pytest.mark.skipif(np.finfo(np.longdouble).nmant == 52, reason="needs extended precision")
@pytest.mark.parametrize("form", [np.array, sparse.csr_matrix])
def test_the_value_keeps_its_digits_where_labels_are_unix_times(form):
    random = np.random.default_rng(0)
    features = np.column_stack([random.uniform(0, 600, 100), np.ones(100), np.zeros((100, 3))])
    x = np.array([1.00004, 1767225600.25, 0, 0, 0])
    labels = features @ x + 2e-4 * random.standard_normal(100)
    errors = [
        Fraction(uptime) * Fraction(x[0]) + Fraction(x[1]) - Fraction(label)
        for uptime, label in zip(features[:, 0], labels, strict=True)
    ]
    exact = float(sum(error**2 for error in errors) / 200)
    assert abs(LeastSquares(form(features), labels).value(x) / exact - 1) < 2e-7
