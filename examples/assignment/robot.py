"""python robot.py NAME ... runs these robots in one node, and follows the tasks on /tasks."""

import sys
from contextlib import suppress
from pathlib import Path

import rclpy
from geometry_msgs.msg import PoseArray
from objective import Assignment
from rclpy.executors import ExternalShutdownException
from rclpy.node import Node

import dpbm_ros


def add_robot(node: Node, name: str) -> None:
    robot = dpbm_ros.attach(node, Path(__file__).with_name("fleet.yaml"), name, Assignment)

    def follow(tasks: PoseArray) -> None:
        if places := [[pose.position.x, pose.position.y] for pose in tasks.poses]:
            robot.replace_loss(lambda about: Assignment(about, places))

    def act(answer: dict) -> None:
        if robot.complete:
            taken = [task for task, (share,) in answer.items() if share > 0.5]
            print(f"{name} takes {taken or 'nothing'} of {len(answer)}", flush=True)

    node.create_subscription(PoseArray, "/tasks", follow, 1)
    robot.on_answer(act)


rclpy.init()
node = Node(f"{sys.argv[1]}_dispatcher")
for name in sys.argv[1:]:
    add_robot(node, name)
with suppress(KeyboardInterrupt, ExternalShutdownException):
    rclpy.spin(node)
