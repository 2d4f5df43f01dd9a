"""The root of a falling function of one variable."""

from collections.abc import Callable

BISECT_EVERY = 4  # trials: seldom enough to keep the speed of the secant
MAX_TRIALS = 200  # the bisections among them halve the interval through a double's digits


def falling_root(
    function: Callable[[float], float], at_zero: float, at_one: float, tolerance: float
) -> float:
    """A t in [0, 1] with 0 ≤ function(t) ≤ tolerance, or the last before the sign changes.

    It needs function(0) = at_zero ≥ 0 > at_one = function(1). This is the Illinois method, with a
    bisection now and then for flat stretches; scipy.optimize would cost a robot too much memory.
    """
    low, high, above, below = 0.0, 1.0, at_zero, at_one
    rose = None
    for trial in range(1, MAX_TRIALS):
        t = low + (high - low) * above / (above - below)
        if trial % BISECT_EVERY == 0 or not low < t < high:
            t = (low + high) / 2
        if not low < t < high:
            break
        value = function(t)
        if 0 <= value <= tolerance:
            return t
        if value > 0:
            low, above, below = t, value, below / 2 if rose else below
        else:
            high, below, above = t, value, above / 2 if rose is False else above
        rose = value > 0
    return low
