"""A user's node, written against the topics of the first release. Do not edit.

It listens to the fleet `team` until its verdict, and writes what it last heard to a file.
"""

import json
import sys
from functools import partial
from pathlib import Path

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.qos import DurabilityPolicy, QoSProfile
from std_msgs.msg import Float64, Float64MultiArray, String

LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)


def sections(message):
    found, start = {}, 0
    for dimension in message.layout.dim:
        found[dimension.label] = list(message.data[start : start + dimension.size])
        start += dimension.size
    return found


def words(message):
    return json.loads(message.data)


TOPICS = {
    "bee/estimate": (Float64MultiArray, lambda message: list(message.data), 10),
    "bee/iterate": (Float64MultiArray, sections, 10),
    "bee/cost": (Float64MultiArray, sections, 10),
    "bee/status": (String, words, LATCHED),
    "probe": (Float64MultiArray, sections, 10),
    "metrics": (Float64MultiArray, sections, 10),
    "objective": (Float64, lambda message: message.data, 10),
    "consensus_error": (Float64, lambda message: message.data, 10),
    "verdict": (String, words, LATCHED),
}


def main(out):
    rclpy.init()
    node, heard, health = rclpy.create_node("reader", namespace="team"), {}, {}

    def keep(topic, convert, message):
        heard[topic] = convert(message)

    def keep_health(message):
        for status in message.status:
            health[status.name] = {pair.key: pair.value for pair in status.values}

    def spin_until(condition, what):
        while not condition():
            rclpy.spin_once(node, timeout_sec=0.1)
        print(what, flush=True)

    for topic, (kind, convert, qos) in TOPICS.items():
        node.create_subscription(kind, topic, partial(keep, topic, convert), qos)
    node.create_subscription(DiagnosticArray, "/diagnostics", keep_health, 10)
    spin_until(lambda: heard.keys() >= TOPICS.keys() - {"verdict"} and "team/bee" in health, "live")
    spin_until(lambda: "verdict" in heard, "ended")
    Path(out).write_text(json.dumps(heard | {"health": health}))
    rclpy.shutdown()


if __name__ == "__main__":
    main(sys.argv[1])
