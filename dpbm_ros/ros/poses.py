"""A robot's pose graph on ROS: measurements in, and its path, correction and rejections out."""

import json
import math
import time
from collections.abc import Sequence

import numpy as np
from geometry_msgs.msg import Point, Pose, PoseStamped, Quaternion, TransformStamped, Vector3
from nav_msgs.msg import Odometry, Path
from std_msgs.msg import Header, String

from dpbm_ros.agent.answer import CPU_SHARE, RobotView
from dpbm_ros.agent.runtime import RobotRuntime
from dpbm_ros.agent.samples import SampleWindow
from dpbm_ros.core.variables import by_name
from dpbm_ros.problems.pose_graph.atlas import Atlas
from dpbm_ros.problems.pose_graph.live import edge_row
from dpbm_ros.problems.pose_graph.loss import PoseGraphLoss
from dpbm_ros.problems.pose_graph.outputs import is_rejected
from dpbm_ros.problems.pose_graph.poses import Group
from dpbm_ros.ros import qos
from dpbm_ros.ros.host import Host

FORMAT = 1  # of <robot>/rejected


def add_measurement(window: SampleWindow, group: Group, message: Odometry) -> None:
    """The pose `child_frame_id`, as measured from the pose `header.frame_id`."""
    at, turn = message.pose.pose.position, message.pose.pose.orientation
    pose = at.x, at.y, at.z, turn.x, turn.y, turn.z, turn.w
    names = message.header.frame_id, message.child_frame_id
    window.add(*edge_row(group, names, pose, message.pose.covariance))


class PathPublisher:
    """Latched topics, which follow the robot as often as the cost of a Path allows."""

    def __init__(self, host: Host, robot: RobotRuntime, frame: str) -> None:
        self._clock, self._name, self._frame = host.node.get_clock(), robot.name, frame
        self._path = host.advertise(Path, f"{robot.name}/path", qos.LATCHED)
        self._correction = host.advertise(TransformStamped, f"{robot.name}/correction", qos.LATCHED)
        self._rejected = host.advertise(String, f"{robot.name}/rejected", qos.LATCHED)
        self._robots = dict(enumerate(robot.config.fleet.robots))
        self._sent: RobotView | None = None
        self._due = -math.inf

    def publish(self, snapshot: RobotView) -> None:
        """If it is news, and due."""
        loss = snapshot.cost.loss
        assert isinstance(loss, PoseGraphLoss)
        is_due = time.monotonic() >= self._due or snapshot.state.is_at_rest
        if not (is_due and snapshot.updates) or (self._sent and self._sent.x is snapshot.x):
            return
        started, share = time.thread_time(), loss.share
        atlas = Atlas.of(by_name(snapshot.variables or {}, snapshot.x))
        if not (share.own and atlas.poses.keys() >= set(share.graph.names)):
            return  # its newest measurements have yet to be placed
        group, frame = atlas.group, self._frame_of(share.path[0], atlas)
        header = Header(stamp=self._clock.now().to_msg(), frame_id=frame)
        poses = atlas.rows(share.path)
        stamped = [PoseStamped(header=header, pose=_pose(p)) for p in group.spatial(poses).tolist()]
        self._path.publish(Path(header=header, poses=stamped))
        correction = group.compose(poses[-1:], group.inverse(share.dead_reckoning()[-1:]))
        self._correction.publish(self._transform(header, group.spatial(correction)[0].tolist()))
        rejected = np.zeros(len(share.graph.ends), bool)
        if loss.threshold is not None:
            rejected = is_rejected(share.graph, atlas, loss.threshold)
        document = {"format": FORMAT, "rejected": share.graph.with_edges(rejected).named_ends()}
        self._rejected.publish(String(data=json.dumps(document)))
        self._sent = snapshot
        self._due = time.monotonic() + (time.thread_time() - started) / CPU_SHARE

    def _frame_of(self, pose: str, atlas: Atlas) -> str:
        if atlas.is_on_map(pose):
            return self._frame
        return f"{self._robots.get(atlas.founder(pose), self._name)}/{self._frame}"

    def _transform(self, header: Header, numbers: Sequence[float]) -> TransformStamped:
        message = TransformStamped(header=header, child_frame_id=f"{self._name}/odom")
        message.transform.translation = Vector3(x=numbers[0], y=numbers[1], z=numbers[2])
        message.transform.rotation = _pose(numbers).orientation
        return message


def _pose(numbers: Sequence[float]) -> Pose:
    x, y, z, qx, qy, qz, qw = numbers
    return Pose(position=Point(x=x, y=y, z=z), orientation=Quaternion(x=qx, y=qy, z=qz, w=qw))
