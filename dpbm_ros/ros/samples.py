"""Live samples: rows of numbers, or sightings of landmarks."""

import numpy as np
from geometry_msgs.msg import TransformStamped
from rclpy.node import Node
from rclpy.qos_overriding_options import QoSOverridingOptions
from std_msgs.msg import Float64MultiArray

from dpbm_ros.agent.runtime import RobotRuntime
from dpbm_ros.agent.samples import SampleWindow
from dpbm_ros.errors import InputError
from dpbm_ros.problems.catalog import problem_of
from dpbm_ros.ros.parameters import declare_frame
from dpbm_ros.ros.qos import DEEPEST
from dpbm_ros.ros.topics import take_waiting


def subscribe_to_samples(node: Node, robot: RobotRuntime, window: SampleWindow) -> None:
    """Feed the window from <robot>/sightings or <robot>/samples, as the loss needs."""
    is_mapping = problem_of(robot.config.problem).live_topic == "sightings"
    topic = f"{robot.name}/{'sightings' if is_mapping else 'samples'}"
    frame = declare_frame(node) if is_mapping else ""

    def take(message: TransformStamped | Float64MultiArray | None) -> None:
        try:
            if message is None:
                raise InputError("it is unreadable")
            if is_mapping:
                _add_sighting(window, message, frame)
            else:
                _add_rows(window, message)
        except InputError as error:
            robot.agent.refuse(topic, "a bad sample", str(error))

    def take_all(first: TransformStamped | Float64MultiArray) -> None:
        """rclpy hands over one message between two updates, so a busy robot would fall behind."""
        take(first)
        for message, _ in take_waiting(subscription, DEEPEST):
            take(message)

    subscription = node.create_subscription(
        TransformStamped if is_mapping else Float64MultiArray,
        topic,
        take_all,
        DEEPEST,
        qos_overriding_options=QoSOverridingOptions.with_default_policies(),
    )


def _add_sighting(window: SampleWindow, message: TransformStamped, frame: str) -> None:
    if message.header.frame_id not in (frame, ""):
        raise InputError(f"it is in the frame {message.header.frame_id[:40]!r}, not in {frame!r}")
    place = message.transform.translation
    window.add_sighting(message.child_frame_id, place.x, place.y)


def _add_rows(window: SampleWindow, message: Float64MultiArray) -> None:
    shape = message.layout.dim
    if len(shape) > 1 and shape[-1].size != window.width:
        raise InputError(f"its rows have {shape[-1].size} numbers, not {window.width}")
    window.add_rows(np.frombuffer(message.data)[message.layout.data_offset :])
