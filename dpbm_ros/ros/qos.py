"""Quality of service, chosen by the size of a topic's largest message.

Publishers are reliable and keep only their last messages, so they suit every subscriber and wait
for none. A subscriber asks for no repeats of a small iterate, as a newer one is on its way. It
does for a large one, which a single lost fragment would lose.
"""

from collections.abc import Sequence

from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

LARGE = 8000  # bytes: beyond a few network frames, too few messages arrive whole
DEEPEST = 400  # the most that Fast DDS keeps unless it is told otherwise
QUEUE_BYTES = 8 * 2**20

PLAIN = QoSProfile(depth=10)
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)


def for_sending(size: int, recorded: bool) -> QoSProfile:
    """With a recorder about, messages are kept until it has had time to find them."""
    if not recorded:
        return QoSProfile(depth=min(_depth(size), 4))
    return QoSProfile(depth=_depth(size), durability=DurabilityPolicy.TRANSIENT_LOCAL)


def for_receiving(size: int) -> QoSProfile:
    """For iterates of up to this many bytes."""
    reliability = ReliabilityPolicy.RELIABLE if size > LARGE else ReliabilityPolicy.BEST_EFFORT
    return QoSProfile(depth=_depth(size), reliability=reliability)


def for_recording(offered: Sequence[QoSProfile]) -> QoSProfile:
    """The most that can be asked of all these publishers. With none, it suits any of ours."""
    is_reliable = all(profile.reliability == ReliabilityPolicy.RELIABLE for profile in offered)
    is_durable = {profile.durability for profile in offered} == {DurabilityPolicy.TRANSIENT_LOCAL}
    return QoSProfile(
        depth=DEEPEST,
        reliability=ReliabilityPolicy.RELIABLE if is_reliable else ReliabilityPolicy.BEST_EFFORT,
        durability=DurabilityPolicy.TRANSIENT_LOCAL if is_durable else DurabilityPolicy.VOLATILE,
    )


def _depth(size: int) -> int:
    return min(max(QUEUE_BYTES // max(size, 1), 2), DEEPEST)
