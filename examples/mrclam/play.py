"""Plays a MRCLAM run as the five robots' sensors would publish it.

python play.py DATA_FOLDER [--speed 60]   and then says how far each robot's map is from the survey
"""

import argparse
import time
from pathlib import Path

import numpy as np
import rclpy
from geometry_msgs.msg import TransformStamped
from rclpy.node import Node
from sightings import Table, read_sightings, read_survey
from std_msgs.msg import Float64MultiArray

PATIENCE = 120.0  # seconds


class Sensors(Node):
    """Publishes each robot's sightings, and keeps its estimate of the map."""

    def __init__(self, robots: list[str]) -> None:
        super().__init__("sensors", namespace="mrclam")
        self.maps: dict[str, Table] = {}
        self.changed_at = time.monotonic()
        self.outputs = {}
        for robot in robots:
            self.outputs[robot] = self.create_publisher(TransformStamped, f"{robot}/sightings", 400)
            self.create_subscription(
                Float64MultiArray, f"{robot}/estimate", lambda m, r=robot: self.keep(r, m), 1
            )

    def sight(self, robot: str, landmark: float, x: float, y: float) -> None:
        message = TransformStamped(child_frame_id=str(int(landmark)))
        message.header.frame_id = "map"
        message.transform.translation.x, message.transform.translation.y = x, y
        self.outputs[robot].publish(message)

    def keep(self, robot: str, message: Float64MultiArray) -> None:
        estimate = np.reshape(message.data, (-1, 2))
        if robot not in self.maps or np.abs(estimate - self.maps[robot]).max() > 1e-6:
            self.maps[robot], self.changed_at = estimate, time.monotonic()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--speed", type=float, default=60.0)
    arguments = parser.parse_args()
    sightings = read_sightings(arguments.folder)
    log = sorted(
        (when, robot, *rest) for robot in sightings for when, *rest in sightings[robot].tolist()
    )

    rclpy.init()
    node = Sensors(list(sightings))
    deadline = time.monotonic() + PATIENCE
    while len(node.maps) < len(sightings) or not all(
        output.get_subscription_count() for output in node.outputs.values()
    ):
        if time.monotonic() > deadline:
            raise SystemExit("The five robots are not running in this ROS_DOMAIN_ID.")
        rclpy.spin_once(node, timeout_sec=0.1)

    start = time.monotonic()
    for when, *sighting in log:
        time.sleep(max(start + (when - log[0][0]) / arguments.speed - time.monotonic(), 0.0))
        node.sight(*sighting)

    node.changed_at = ended = time.monotonic()
    while time.monotonic() < min(node.changed_at + 3.0, ended + PATIENCE):
        rclpy.spin_once(node, timeout_sec=0.1)
    for robot, estimate in sorted(node.maps.items()):
        error = np.linalg.norm(estimate - read_survey(arguments.folder), axis=1).mean()
        print(f"{robot}: {100 * error:.2f} cm from the surveyed landmarks on average")
    rclpy.shutdown()


if __name__ == "__main__":
    main()
