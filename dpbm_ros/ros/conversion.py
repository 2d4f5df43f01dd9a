"""Between the fleet's messages and stock ROS messages."""

import functools
from array import array
from collections.abc import Callable
from typing import Any

import numpy as np
from std_msgs.msg import Float64MultiArray, MultiArrayDimension, MultiArrayLayout, String

from dpbm_ros.core.contracts import Vector
from dpbm_ros.protocol import wire
from dpbm_ros.protocol.envelopes import Envelope, pack_envelope, unpack_envelope
from dpbm_ros.protocol.messages import Cost, Iterate, Message, Metrics, Probe, Status, Verdict

_UNPACK: dict[type, Callable[[wire.Packet], Message | Envelope]] = {
    Iterate: wire.unpack_iterate,
    Probe: wire.unpack_probe,
    Cost: wire.unpack_cost,
    Metrics: wire.unpack_metrics,
    Envelope: unpack_envelope,
}


def ros_type(kind: type) -> type:
    """The stock type that carries this kind of message."""
    return Float64MultiArray if kind in _UNPACK else String


def to_ros(message: Message | Envelope) -> Float64MultiArray | String:
    """The message, ready to publish."""
    if isinstance(message, Status | Verdict):
        return String(data=wire.to_text(message))
    return _array(*pack_envelope(message) if isinstance(message, Envelope) else wire.pack(message))


def vector_to_ros(x: Vector) -> Float64MultiArray:
    """x alone."""
    return _array((("x", x.size),), x)


def from_ros(kind: type, message: Any) -> Any:
    """The message of this kind, or a RefusedError."""
    if kind not in _UNPACK:
        return wire.from_text(kind, message.data)
    sections = tuple([(dimension.label, dimension.size) for dimension in message.layout.dim])
    return _UNPACK[kind](wire.Packet(sections, np.frombuffer(message.data)))


def _array(sections: tuple[tuple[str, int], ...], data: Vector) -> Float64MultiArray:
    message = Float64MultiArray(layout=_layout(sections))
    message.data = array("d", data.tobytes())  # a hundred times quicker than from a list or numpy
    return message


@functools.lru_cache(maxsize=256)  # extras may come in any number of sizes
def _layout(sections: tuple[tuple[str, int], ...]) -> MultiArrayLayout:
    parts = [MultiArrayDimension(label=label, size=size, stride=size) for label, size in sections]
    return MultiArrayLayout(dim=parts)
