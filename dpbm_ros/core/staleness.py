"""How stale a robot's messages are, measured without comparing any two clocks.

Each robot keeps a count of rounds, which it averages with its neighbours' and then advances by 1.
Old messages hold the count back, so it advances by less as delays grow.
"""

from dpbm_ros.core.neighbourhood import Neighbourhood


def round_advance(rounds: float, around: Neighbourhood) -> float:
    """By how much this count moves in an update. A neighbour that is far behind turns it back."""
    return 1 + float(around.weights.dot(around.estimate("rounds") - rounds))
