"""How stale a robot's messages are, measured without comparing any two clocks.

Each robot keeps a count of rounds, which it averages with its neighbours' and then advances by 1.
Old messages hold the count back, so it advances by less as delays grow.
"""

from dpbm_ros.core.method import Neighbours
from dpbm_ros.core.neighbourhood import Neighbourhood

SETTLED = "settled"  # in a report, for replay: which of an update's neighbours were, sorted by name


def round_advance(rounds: float, around: Neighbourhood) -> float:
    """By how much this count moves in an update. A neighbour that is far behind turns it back."""
    return 1 + float(around.weights.dot(around.estimate("rounds") - rounds))


def next_round(rounds: float, neighbours: Neighbours) -> tuple[float, float]:
    """The count after an update, and its advance, where neighbours tell whether they are settled.

    Those that are do not hold it back, or the last robots to run would all but stop. So a robot
    that wakes is behind all the others, and first catches up.
    """
    running = [(n.weight, n.estimates.rounds) for n in neighbours.values() if not n.is_settled]
    rounds = max(rounds, min((count - 1 for _, count in running), default=rounds))
    advance = 1 + sum(weight * (count - rounds) for weight, count in running)
    return rounds + advance, advance
