"""Quality of service, chosen by the sizes of a topic's messages.

Publishers are reliable and keep only their last messages, so they suit every subscriber and wait
for none. A subscriber asks for no repeats of a small iterate, as a newer one is on its way. It
does for a large one, which a single lost fragment would lose.
"""

from collections.abc import Sequence

from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

LARGE = 8000  # bytes: beyond a few network frames, too few messages arrive whole
DEEPEST = 400  # the most that Fast DDS keeps unless it is told otherwise
QUEUE_BYTES = 8 * 2**20  # for each endpoint: little on a robot with a few dozen
SEND_DEPTH = 4  # a reliable reader waits for old messages before new ones, so few are kept
REPAIR_DEPTH = 16  # messages that may follow a large one while its lost fragments are sent again
RECORDED_DEPTH = 128  # envelopes: some seconds' worth, in which a recorder finds a new topic

PLAIN = QoSProfile(depth=10)
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
INBOX = QoSProfile(depth=DEEPEST)  # reliable, as no one knows how large its messages will grow


def for_sending(size: int, recorded: bool, largest: int = 0) -> QoSProfile:
    """For messages of `size` bytes, and now and then one of up to `largest`.

    With a recorder about, messages are kept until it has had time to find them.
    """
    depth = _depth(size, largest)
    if recorded:
        return QoSProfile(depth=depth, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    return QoSProfile(depth=min(depth, REPAIR_DEPTH if largest > max(size, LARGE) else SEND_DEPTH))


def for_envelopes(recorded: bool) -> QoSProfile:
    """For a robot's messages to another's inbox, of which a tick may bring several."""
    if recorded:
        return QoSProfile(depth=RECORDED_DEPTH, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    return QoSProfile(depth=REPAIR_DEPTH)


def for_receiving(size: int, largest: int = 0) -> QoSProfile:
    """For messages of `size` bytes, and now and then one of up to `largest`."""
    is_large = max(size, largest) > LARGE
    reliability = ReliabilityPolicy.RELIABLE if is_large else ReliabilityPolicy.BEST_EFFORT
    return QoSProfile(depth=_depth(size, largest), reliability=reliability)


def for_recording(offered: Sequence[QoSProfile]) -> QoSProfile:
    """The most that can be asked of all these publishers. With none, it suits any of ours."""
    is_reliable = all(profile.reliability == ReliabilityPolicy.RELIABLE for profile in offered)
    is_durable = {profile.durability for profile in offered} == {DurabilityPolicy.TRANSIENT_LOCAL}
    return QoSProfile(
        depth=DEEPEST,
        reliability=ReliabilityPolicy.RELIABLE if is_reliable else ReliabilityPolicy.BEST_EFFORT,
        durability=DurabilityPolicy.TRANSIENT_LOCAL if is_durable else DurabilityPolicy.VOLATILE,
    )


def _depth(size: int, largest: int) -> int:
    """As many as QUEUE_BYTES holds, but so that small messages do not push a large one out."""
    usual, large = (QUEUE_BYTES // max(size, other, 1) for other in (size, largest))
    return min(max(large, min(usual, REPAIR_DEPTH), 2), DEEPEST)
