"""The built-in regularizer against CVXPY."""

import cvxpy as cp
import numpy as np
import pytest
from regularizers import DIMENSION, REGULARIZERS, in_cvxpy, minimized

from dpbm_ros.errors import InputError
from dpbm_ros.problems.regularizer import make_regularizer
from dpbm_ros.problems.settings import RegularizerSettings


@pytest.mark.parametrize("intercept", [False, True])
@pytest.mark.parametrize("name", REGULARIZERS)
def test_prox_and_value_agree_with_cvxpy(name, intercept):
    h = make_regularizer(REGULARIZERS[name], DIMENSION, intercept)
    for step, z in zip((0.0, 0.3, 4.0), np.random.default_rng(0).normal(size=(3, 7)), strict=True):
        x = cp.Variable(DIMENSION)
        penalty, constraints = in_cvxpy(x, REGULARIZERS[name], intercept)
        minimized(step * penalty + cp.sum_squares(x - z) / 2, constraints)
        z.setflags(write=False)
        assert h.prox(z, step) == pytest.approx(x.value, abs=1e-5)
        assert h.value(x.value) == pytest.approx(penalty.value)
        assert not np.shares_memory(h.prox(z, step), z)


@pytest.mark.parametrize("intercept", [False, True])
@pytest.mark.parametrize("name", REGULARIZERS)
def test_the_jacobian_agrees_with_differences(name, intercept):
    h = make_regularizer(REGULARIZERS[name], DIMENSION, intercept)
    axes = np.eye(DIMENSION)
    for z in np.random.default_rng(1).normal(size=(10, DIMENSION)):
        differences = [(h.prox(z + e, 0.7) - h.prox(z - e, 0.7)) / 2e-6 for e in 1e-6 * axes]
        assert h.prox_jacobian(z, 0.7).gram(np.vstack([0 * z, axes]))[1:, 1:] == pytest.approx(
            np.array(differences), abs=1e-7
        )


def test_a_radius_of_zero_leaves_only_the_intercept():
    h = make_regularizer(RegularizerSettings(radius=0.0), 3, True)
    assert h.prox(np.array([1.0, -2.0, 3.0]), 1.0).tolist() == [0, 0, 3]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"l1": -1.0}, "l1 is -1, but must be 0 or more"),
        ({"l2": np.nan}, "l2 is nan"),
        ({"radius": -2.0}, "radius is -2"),
        ({"lower": 1.0, "upper": (2.0, 0.0, 2.0)}, "lower is 1 at coordinate 1, above upper"),
        ({"lower": 1.0, "radius": 1.0}, "a norm of at least 1.41421"),
        ({"upper": (1.0, 2.0)}, "upper has 2 entries, but x has 3, the intercept included"),
        ({"lower": np.inf}, "lower holds inf"),
    ],
)
def test_settings_that_allow_no_x_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        make_regularizer(RegularizerSettings(**settings), 3, True)
