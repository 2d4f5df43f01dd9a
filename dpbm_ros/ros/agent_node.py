"""One robot on ROS: it converts, calls its Agent and publishes."""

from collections.abc import Callable
from functools import partial

from diagnostic_msgs.srv import AddDiagnostics
from rclpy.context import Context
from std_msgs.msg import Float64MultiArray, String
from std_srvs.srv import Trigger

from dpbm_ros.agent.answer import AnswerSchedule, RobotView
from dpbm_ros.agent.exchange import Outgoing
from dpbm_ros.agent.runtime import RobotRuntime
from dpbm_ros.config.settings import Config
from dpbm_ros.errors import InputError
from dpbm_ros.problems.pose_graph.loss import PoseGraphLoss
from dpbm_ros.protocol.messages import Cost, Probe, Status
from dpbm_ros.protocol.wire import RefusedError
from dpbm_ros.ros import qos
from dpbm_ros.ros.conversion import to_ros, vector_to_ros
from dpbm_ros.ros.diagnostics import Diagnostics
from dpbm_ros.ros.host import Host, log
from dpbm_ros.ros.links import LinkTopics
from dpbm_ros.ros.local.testbed import Testbed
from dpbm_ros.ros.namespaces import NamespaceCheck
from dpbm_ros.ros.pacing import UpdateTimer
from dpbm_ros.ros.parameters import declare_frame, declare_settings
from dpbm_ros.ros.poses import PathPublisher
from dpbm_ros.ros.samples import SampleFeed, subscribe_to_samples
from dpbm_ros.ros.sensor import Sensor
from dpbm_ros.ros.session import FleetNode
from dpbm_ros.ros.topics import topic_of

CHORES_PERIOD = 0.25  # seconds, at most


class RobotDriver:
    """Runs a robot on a node: an AgentNode, or a user's, on which it is a guest.

    `on_change` is told each new snapshot. `frame` gives the frame of the map, if it is asked.
    """

    def __init__(
        self,
        host: Host,
        robot: RobotRuntime,
        frame: Callable[[], str],
        testbed: Testbed | None = None,
        on_change: Callable[[RobotView], None] = lambda _: None,
    ) -> None:
        self.robot, self._host, self._testbed, self._on_change = robot, host, testbed, on_change
        self.snapshot, self._was_stopped = robot.snapshot(), False
        name, recorded = robot.name, robot.config.run.record
        self._guest = "" if isinstance(host.node, AgentNode) else name
        self._links = LinkTopics(host, robot, self._refuse)
        numbers = partial(host.advertise, Float64MultiArray)
        self._costs = numbers(topic_of(Cost, name), qos.for_sending(0, recorded))
        self._estimates = numbers(f"{name}/estimate", qos.PLAIN)
        self._statuses = host.advertise(String, topic_of(Status, name), qos.LATCHED)
        self._answers = host.advertise(String, f"{name}/answer", qos.LATCHED)
        self._answer_schedule = AnswerSchedule()
        self._diagnostics = Diagnostics(host.node, self._guest, host.advertise)
        self._namespaces = NamespaceCheck(host, robot.config.fleet, name, robot.notices)
        probes = qos.for_receiving(8 * robot.agent.x.size)
        if robot.agent.variables is not None:  # a probe then has other robots' variables too
            probes = qos.PLAIN
        self._probes = host.mailbox(Probe, "", probes, self._refuse)
        self._samples: Sensor | SampleFeed | None = None
        if robot.window and robot.config.problem.data.topic:
            self._samples = Sensor(host, robot, robot.window)
        elif robot.window:
            self._samples = subscribe_to_samples(host, robot, robot.window, frame)
        is_pose_graph = isinstance(robot.agent.cost.loss, PoseGraphLoss)
        self._paths = PathPublisher(host, robot, frame()) if is_pose_graph else None
        self._offer("pause", lambda: robot.agent.pause())
        self._offer("resume", lambda: robot.agent.resume())
        self._offer("reset", partial(robot.restart, afresh=True))
        host.offer(self._service("retire"), self._retire, AddDiagnostics)
        self._timer = UpdateTimer(host, self._tick, robot.notices)
        self.apply(robot.config)
        host.every(min(CHORES_PERIOD, robot.heartbeat_interval / 2), self._do_chores)

    def apply(self, config: Config) -> None:
        """Go on at this rate, and with these steps."""
        self.robot.change_steps(config.algorithm)
        self._timer.start((self._testbed.slowdown if self._testbed else 1.0) / config.run.rate_hz)

    def keep_alive(self) -> None:
        """Repeat the last message if the executor is held up. For another thread to call."""
        if not self._was_stopped:
            self._links.publish(self.robot.agent.repeat(self.robot.now), may_advertise=False)

    def publish_answer(self) -> None:
        """Take a snapshot, and pass it on if it is news."""
        before, self.snapshot = self.snapshot, self.robot.snapshot()
        if self.snapshot is not before:
            self._on_change(self.snapshot)
        ages = self.robot.fleet.ages if self.robot.config.roams else None
        if text := self._answer_schedule.due(self.snapshot, self._stamp, ages):
            self._answers.publish(String(data=text))
        if self._paths:
            self._paths.publish(self.snapshot)

    def _stamp(self) -> float:
        return float(self._host.node.get_clock().now().nanoseconds / 1e9)

    def _tick(self) -> None:
        if self._listen() and (not self._testbed or self._testbed.started):
            self._publish(self.robot.tick())
            self.publish_answer()
            if self.robot.failure:
                self._publish_status()

    def _do_chores(self) -> None:
        robot = self.robot
        if self._listen():
            self._publish(robot.agent.heartbeat(robot.now))
            self._publish_status()
            robot.survey()
            self.publish_answer()
            self._diagnostics.report_robot(robot.agent, robot.fleet, self._troubles(), robot.now)
            self._timer.check()
            robot.save()
        for notices in (robot.notices, robot.agent.notices):
            log(self._host.node, notices, f"{self._guest}: " if self._guest else "")

    def _troubles(self) -> list[str]:
        """Look over the ROS graph, and say what keeps the robot from its fleet or its samples."""
        links = self.robot.agent.health().links.values()
        hears_nobody = bool(links) and not any(link.received for link in links)
        self._namespaces.update(hears_nobody, self.robot.now)
        if self._samples:
            self._samples.check()
        troubles = self._namespaces.finding, self._samples.trouble if self._samples else ""
        return list(filter(None, troubles))

    def _listen(self) -> bool:
        """Take in what has arrived, and say whether the robot is alive."""
        robot, testbed = self.robot, self._testbed
        was_stopped, self._was_stopped = self._was_stopped, bool(testbed and testbed.stopped)
        if was_stopped and not self._was_stopped:
            robot.restart()
        for sender, message, arrival in self._links.take():
            if testbed:
                testbed.hold(sender, message, arrival)
            else:
                robot.agent.receive(sender, message, robot.now)
        for sender, message in testbed.release() if testbed else ():
            robot.agent.receive(sender, message, robot.now)
        probes = [probe for probe, _ in self._probes.messages()]
        if probes and testbed:
            testbed.start()
        if probes and not self._was_stopped and (cost := robot.agent.answer(probes[-1])):
            self._costs.publish(to_ros(cost))
        return not self._was_stopped

    def _publish(self, messages: Outgoing) -> None:
        self._links.publish(messages)
        agent = self.robot.agent
        has_estimate = messages and agent.updates and not agent.failure
        if has_estimate and self._estimates.get_subscription_count():
            self._estimates.publish(vector_to_ros(agent.x))

    def _publish_status(self) -> None:
        if status := self.robot.statuses.due(self.robot.now):
            self._statuses.publish(to_ros(status))

    def _offer(self, name: str, action: Callable[[], None]) -> None:
        def serve(_: Trigger.Request, response: Trigger.Response) -> None:
            action()
            self.publish_answer()
            agent = self.robot.agent
            response.success = not agent.failure
            response.message = agent.failure or agent.state.word

        self._host.offer(self._service(name), serve)

    def _retire(self, request: AddDiagnostics.Request, response: AddDiagnostics.Response) -> None:
        """This stock type takes a namespace, and gives the reply of a Trigger."""
        name = request.load_namespace.rstrip("/").rpartition("/")[2]
        try:
            doubt = "" if self.robot.agent.retire(name) else ", though it was not known here"
            response.success, response.message = True, f"{name} is retired{doubt}"
        except InputError as error:
            response.message = str(error)

    def _service(self, name: str) -> str:
        return f"{self._host.topic(self._guest) if self._guest else '~'}/{name}"

    def _refuse(self, sender: str, error: RefusedError) -> None:
        self.robot.agent.refuse(sender, str(error))


class AgentNode(FleetNode):
    """The node of `dpbm agent`: one robot, with its settings as parameters."""

    def __init__(self, robot: RobotRuntime, testbed: Testbed | None, context: Context) -> None:
        super().__init__(robot.name, robot.config, context)
        name = robot.config.fleet.name
        host = Host(self, name if name.startswith("/") else self.get_namespace())
        self.driver = RobotDriver(host, robot, partial(declare_frame, self), testbed)
        declare_settings(self, robot.config, self.driver.apply)

    def close(self) -> None:
        self.driver.robot.save(last=True)
