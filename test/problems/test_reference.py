"""The central solve against CVXPY, liblinear, closed forms and the optima of public data."""

import cvxpy as cp
import numpy as np
import pytest
from regularizers import DIMENSION, REGULARIZERS, ProxOnly, in_cvxpy, minimized, rescaled
from scipy import sparse
from sklearn.linear_model import LogisticRegression
from support import public_data

from dpbm_ros.config.costs import load_costs
from dpbm_ros.config.file import load_config
from dpbm_ros.problems.landmarks import Landmarks
from dpbm_ros.problems.linear import Huber, LeastSquares, Logistic
from dpbm_ros.problems.reference import solve_centrally
from dpbm_ros.problems.regularizer import make_regularizer
from dpbm_ros.problems.settings import RegularizerSettings

IN_CVXPY = {
    LeastSquares: lambda predictions, y: cp.square(predictions - y) / 2,
    Huber: lambda predictions, y: cp.huber(predictions - y, 1) / 2,
    Logistic: lambda predictions, y: cp.logistic(-cp.multiply(y, predictions)),
}
COVERTYPE = {"path": "covertype/covtype.data.xz", "scale": "minmax", "positive": 2}
WINE = {"path": "csv/winequality-red.csv", "scale": "standard", "intercept": True}


class Formula:
    """A loss with no data, which counts its calls."""

    size, lower_bound = 0, None

    def __init__(self, dimension, evaluate):
        self.dimension, self._evaluate, self.calls = dimension, evaluate, 0

    def evaluate(self, x):
        self.calls += 1
        return self._evaluate(x)

    def value(self, x):
        return self.evaluate(x)[0]


def regularizer(dimension=DIMENSION, **settings):
    return make_regularizer(RegularizerSettings(**settings), dimension, False)


def samples(kind, seed=0):
    """Three robots with 20, 30 and 40 rows."""
    random = np.random.default_rng(seed)
    truth = 2 * random.normal(size=DIMENSION)
    for rows in (20, 30, 40):
        features = random.normal(size=(rows, DIMENSION)) + random.normal(size=DIMENSION)
        labels = features @ truth + 3 * random.normal(size=rows)
        yield features, np.sign(labels) if kind is Logistic else labels


def by_cvxpy(kind, data, settings, intercept=False):
    x, cost, constraints = cp.Variable(DIMENSION), 0, []
    for (features, labels), own in zip(data, settings, strict=True):
        penalty, limits = in_cvxpy(x, own, intercept)
        cost += cp.sum(IN_CVXPY[kind](features @ x, labels)) / len(labels) + penalty
        constraints += limits
    return minimized(cost / len(data), constraints), x.value


@pytest.mark.parametrize("kind", IN_CVXPY)
@pytest.mark.parametrize(
    "names",
    [
        *([name] * 3 for name in REGULARIZERS),
        ["l1", "l2", "none"],
        ["box", "non_negative", "l1_ball"],
        ["listed_box", "ball", "everything"],
    ],
    ids=lambda names: "+".join(dict.fromkeys(names)),
)
def test_built_in_and_own_regularizers_agree_with_cvxpy(names, kind):
    data, settings = list(samples(kind)), [REGULARIZERS[name] for name in names]
    intercept = kind is Huber
    best, expected = by_cvxpy(kind, data, settings, intercept)
    built_in = [make_regularizer(own, DIMENSION, intercept) for own in settings]
    for regularizers in (built_in, [built_in[0], *map(ProxOnly, built_in[1:])]):
        x, objective = solve_centrally([kind(*own) for own in data], regularizers)
        assert objective == pytest.approx(best, rel=1e-8)
        assert x == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("name", ["none", "l1", "everything"])
@pytest.mark.parametrize("length", [1e-8, 1, 1e8])
@pytest.mark.parametrize("value", [1e-8, 1e8])
def test_the_scale_of_the_problem_does_not_matter(value, length, name):
    data, settings = list(samples(LeastSquares)), REGULARIZERS[name]
    best, expected = by_cvxpy(LeastSquares, data, [settings] * 3)
    losses = [LeastSquares(a * value**0.5 / length, y * value**0.5) for a, y in data]
    h = make_regularizer(rescaled(settings, value, length), DIMENSION, False)
    x, objective = solve_centrally(losses, [h] * 3)
    assert objective / value == pytest.approx(best, rel=1e-8)
    assert x / length == pytest.approx(expected, abs=1e-4)


def test_badly_scaled_correlated_and_repeated_columns():
    random = np.random.default_rng(0)
    basis = np.vander(random.random(200), 8)
    labels = basis @ random.normal(size=8) + random.normal(size=200)
    best = np.square(basis @ np.linalg.lstsq(basis, labels, rcond=None)[0] - labels).mean() / 2
    features = np.hstack([basis * np.logspace(-6, 6, 8), basis[:, :1], np.zeros((200, 1))])
    _, objective = solve_centrally([LeastSquares(features, labels)], [regularizer(10)])
    assert objective == pytest.approx(best, rel=1e-8)


def test_an_exact_fit_and_a_start_at_the_optimum():
    features = np.random.default_rng(0).normal(size=(20, DIMENSION))
    loss = LeastSquares(features, features @ np.arange(DIMENSION))
    x, objective = solve_centrally([loss], [regularizer()])
    assert (*x, objective) == pytest.approx((*range(DIMENSION), 0), abs=1e-9)
    x, objective = solve_centrally([loss], [regularizer(l1=1e3)])
    assert not x.any() and objective == loss.value(x)


def test_landmarks_far_from_the_start_and_one_never_seen():
    corners = np.array([[1, 0], [-1, 0], [0, 3], [0, -3]]) / 10
    centres = np.array([[500.0, -300.0], [2.0, 1.0]])
    losses = [Landmarks(np.full(4, k), centres[k] + corners, 3, 0.2) for k in range(2)]
    x, objective = solve_centrally(losses, [regularizer(6)] * 2)
    assert x == pytest.approx([*centres.ravel(), 0, 0], abs=1e-7)
    assert objective == pytest.approx((0.1**2 / 2 + 0.2 * (0.3 - 0.1)) / 2)


def test_many_sparse_features_agree_with_liblinear():
    random = np.random.default_rng(0)
    features = sparse.csr_matrix(random.random((1500, 2000)) < 0.01, dtype=float)
    labels = np.sign(features @ random.normal(size=2000) + random.normal(size=1500))
    model = LogisticRegression(C=1 / 1.5, solver="liblinear", fit_intercept=False, tol=1e-10)
    expected = model.fit(features, labels).coef_[0]
    best = np.logaddexp(0, -labels * (features @ expected)).mean() + 1e-3 * expected @ expected / 2
    _, objective = solve_centrally([Logistic(features, labels)], [regularizer(2000, l2=1e-3)])
    assert objective == pytest.approx(best, abs=1e-10)


@pytest.mark.parametrize("wrap", [lambda h: h, ProxOnly])
@pytest.mark.parametrize("other", [{"upper": 0.9}, {"radius": 2.0}])
def test_constraints_with_no_common_point_give_none(other, wrap):
    losses = [LeastSquares(*own) for own in samples(LeastSquares)]
    regularizers = [regularizer(lower=1.0), wrap(regularizer(**other)), regularizer()]
    assert solve_centrally(losses, regularizers) is None


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "evaluate",
    [
        lambda x: (x.sum(), np.ones(3)),
        lambda x: (x[0] ** 2 + x[1], np.array([2 * x[0], 1, 0])),
        lambda x: (np.nan, x),
        lambda x: (x @ x, 2 * x + 1),
    ],
    ids=["linear", "trough", "nan", "wrong_gradient"],
)
def test_a_loss_with_no_minimum_gives_none_soon(evaluate):
    loss = Formula(3, evaluate)
    assert solve_centrally([loss], [regularizer(3)]) is None
    assert loss.calls < 20_000


def test_separable_classes_give_none():
    features = np.random.default_rng(0).normal(size=(40, 2))
    assert solve_centrally([Logistic(features, np.sign(features[:, 0]))], [regularizer(2)]) is None


def test_it_gives_up_when_its_time_is_spent():
    loss = Formula(3, lambda x: (x @ x + x.sum(), 2 * x + 1))
    assert solve_centrally([loss], [regularizer(3)], seconds=0) is None
    assert solve_centrally([loss], [regularizer(3)])[1] == pytest.approx(-0.75)


@pytest.mark.parametrize(
    ("data", "robots", "best"),
    [
        (COVERTYPE | {"split": "round_robin"}, 20, 0.5608556706),
        (COVERTYPE, 20, 0.5608561776),
        ({"path": "libsvm/heart_scale"}, 5, 0.3602572732),
        ({"path": "libsvm/a1a"}, 8, 0.3445270260),
        ({"path": "libsvm/w8a"}, 8, 0.2271368970),
        (WINE, 4, 0.2083893319),
    ],
    ids=["covertype", "covertype_blocks", "heart_scale", "a1a", "w8a", "wine"],
)
def test_the_optima_of_public_data(data, robots, best):
    logistic = {"loss": "logistic", "regularizer": {"l1": 1e-3}}
    problem = {"loss": "least_squares"} if data is WINE else logistic
    data = {"split": "blocks", **data, "path": str(public_data(data["path"]))}
    config = load_config({"fleet": {"robots": robots}, "problem": {**problem, "data": data}})
    costs = load_costs(config)
    _, objective = solve_centrally([c.loss for c in costs], [c.regularizer for c in costs])
    assert objective == pytest.approx(best, abs=1e-8)


def recorded(seed, kind):
    """Plain columns with an intercept, and the same model in the units that robots record."""
    random = np.random.default_rng(seed)
    width = int(random.integers(1, 12))
    plain = random.normal(size=(200, width)) @ (np.eye(width) + random.random((width, width)))
    labels = plain @ random.normal(size=width) / width + random.standard_t(3, size=200)
    sizes = 10 ** random.uniform(-6, 6, width)
    offsets = np.where(random.random(width) < 0.5, 10 ** random.uniform(3, 7, width), 0)
    raw = (plain + offsets) * sizes
    shift = 0.0 if kind is Logistic or seed % 2 else 1e9
    labels = np.sign(labels) if kind is Logistic else labels + shift
    ones = np.ones((200, 1))
    return np.hstack([raw / sizes - offsets, ones]), np.hstack([raw, ones]), labels, shift


@pytest.mark.parametrize("kind", IN_CVXPY)
@pytest.mark.parametrize("seed", range(6))
def test_raw_units_leave_the_optimum_as_it_is(seed, kind):
    plain, raw, labels, shift = recorded(seed, kind)
    x = cp.Variable(plain.shape[1])
    best = minimized(cp.sum(IN_CVXPY[kind](plain @ x, labels - shift)) / 200, [])
    losses = [kind(raw[k::2], labels[k::2]) for k in range(2)]
    _, objective = solve_centrally(losses, [regularizer(raw.shape[1])] * 2)
    assert objective == pytest.approx(best, rel=1e-7)


@pytest.mark.parametrize("l1", [0, 1e-3, 1.0])
@pytest.mark.parametrize("span", [3000, 3])
def test_a_drift_against_unix_time_is_the_closed_form(span, l1):
    random = np.random.default_rng(0)
    time = 1.766e9 + span * random.random(300)
    since = (time - time[0]) - (time - time[0]).mean()
    volts = 15 - 2 * since / span + 0.02 * random.normal(size=300)
    pull = since @ volts / 300
    slope = np.sign(pull) * max(abs(pull) - l1, 0) / since.var()
    best = np.var(volts - slope * since) / 2 + l1 * abs(slope)
    loss = LeastSquares(np.column_stack([time, np.ones(300)]), volts)
    h = make_regularizer(RegularizerSettings(l1=l1), 2, True)
    x, objective = solve_centrally([Formula(2, loss.evaluate)], [h])
    assert (x[0], objective) == pytest.approx((slope, best), rel=1e-5)


@pytest.mark.parametrize("count", [3, 400])
def test_landmarks_in_utm_are_the_means_of_their_sightings(count):
    random = np.random.default_rng(0)
    places = np.array([458084.0, 5429385.0]) + 50 * random.normal(size=(count, 2))
    sightings = places + 0.05 * random.normal(size=(4, count, 2))
    losses = [Landmarks(np.arange(count), own, count, 1.0) for own in sightings]
    x, _ = solve_centrally(losses, [regularizer(2 * count)] * 4)
    assert x == pytest.approx(sightings.mean(axis=0).ravel(), abs=1e-6, rel=0)


def test_a_guess_that_only_seems_to_rest_is_not_vouched_for():
    time = 1.766e9 + np.arange(0.0, 300.0)
    volts = 15 - (time - time[0]) / 100 + 0.01 * np.cos(time)
    best = np.var(volts - np.polyval(np.polyfit(time - time[0], volts, 1), time - time[0])) / 2
    loss = LeastSquares(np.column_stack([time, np.ones(300)]), volts)
    guess = np.array([time @ volts / (time @ time), 0.0])
    _, objective = solve_centrally([loss], [regularizer(2)], guess=guess)
    assert objective == pytest.approx(best, rel=1e-6)
