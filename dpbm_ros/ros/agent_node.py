"""One robot's node: it converts, calls its Agent and publishes."""

from collections.abc import Callable
from functools import partial

from rclpy.context import Context
from std_msgs.msg import Float64MultiArray, String
from std_srvs.srv import Trigger

from dpbm_ros.agent.runtime import RobotRuntime
from dpbm_ros.config.settings import Config
from dpbm_ros.protocol.messages import Cost, Iterate, Probe, Status
from dpbm_ros.protocol.wire import RefusedError
from dpbm_ros.ros import qos
from dpbm_ros.ros.conversion import to_ros, vector_to_ros
from dpbm_ros.ros.diagnostics import Diagnostics
from dpbm_ros.ros.local.testbed import Testbed
from dpbm_ros.ros.parameters import declare_settings
from dpbm_ros.ros.samples import subscribe_to_samples
from dpbm_ros.ros.session import FleetNode
from dpbm_ros.ros.topics import Mailbox, advertise, topic_of

CHORES_PERIOD = 0.25  # seconds, at most
CLOCK_PATIENCE = 3.0


class AgentNode(FleetNode):
    """Updates follow the node's clock. Heartbeats and ages follow the steady clock."""

    def __init__(self, robot: RobotRuntime, testbed: Testbed | None, context: Context) -> None:
        super().__init__(robot.name, robot.config, context)
        self.robot, self._testbed, self._was_stopped = robot, testbed, False
        name, names, recorded = robot.name, robot.graph.names, robot.config.run.record
        size = robot.agent.most_bytes
        sending, receiving = qos.for_sending(size, recorded), qos.for_receiving(size)
        self._iterates = advertise(self, Float64MultiArray, topic_of(Iterate, name), sending)
        self._costs = advertise(self, Float64MultiArray, topic_of(Cost, name), sending)
        self._statuses = advertise(self, String, topic_of(Status, name), qos.LATCHED)
        self._estimates = advertise(self, Float64MultiArray, f"{name}/estimate", qos.PLAIN)
        self._diagnostics = Diagnostics(self)
        self._probes = Mailbox(self, Probe, "", receiving, self._refuse)
        self._neighbours = {
            j: Mailbox(self, Iterate, names[j], receiving, self._refuse)
            for j in robot.graph.neighbours(robot.index)
        }
        if robot.window:
            subscribe_to_samples(self, robot, robot.window)
        self._offer("pause", lambda: robot.agent.pause())
        self._offer("resume", lambda: robot.agent.resume())
        self._offer("reset", partial(robot.restart, afresh=True))
        self._timer = self.create_timer(1.0, self._tick)
        self._clock_seen, self._clock_moved_at = -1, 0.0
        declare_settings(self, robot.config, self._apply)
        self.every(min(CHORES_PERIOD, robot.heartbeat_interval / 2), self._do_chores)

    def keep_alive(self) -> None:
        """Repeat the last message if the executor is held up. For another thread to call."""
        if not self._was_stopped:
            self._publish(self.robot.agent.repeat(self.robot.now))

    def close(self) -> None:
        self.robot.save(last=True)

    def _tick(self) -> None:
        if self._listen() and (not self._testbed or self._testbed.started):
            self._publish(self.robot.tick())
            if self.robot.failure:
                self._publish_status()

    def _do_chores(self) -> None:
        robot = self.robot
        if self._listen():
            self._publish(robot.agent.heartbeat(robot.now))
            self._publish_status()
            self._diagnostics.report_robot(robot.agent, robot.now)
            self._watch_clock()
            robot.save()
        self.log(robot.notices)
        self.log(robot.agent.notices)

    def _listen(self) -> bool:
        """Take in what has arrived, and say whether the robot is alive."""
        robot, testbed, names = self.robot, self._testbed, self.robot.graph.names
        was_stopped, self._was_stopped = self._was_stopped, bool(testbed and testbed.stopped)
        if was_stopped and not self._was_stopped:
            robot.restart()
        for sender, mailbox in self._neighbours.items():
            for iterate, arrival in mailbox.messages():
                if testbed:
                    testbed.hold(sender, iterate, arrival)
                else:
                    robot.agent.receive(names[sender], iterate, robot.now)
        for sender, iterate in testbed.release() if testbed else ():
            robot.agent.receive(names[sender], iterate, robot.now)
        probes = [probe for probe, _ in self._probes.messages()]
        if probes and testbed:
            testbed.start()
        if probes and not self._was_stopped and (cost := robot.agent.answer(probes[-1])):
            self._costs.publish(to_ros(cost))
        return not self._was_stopped

    def _publish(self, iterates: list[Iterate]) -> None:
        for iterate in iterates:
            self._iterates.publish(to_ros(iterate))
        if iterates and self._estimates.get_subscription_count():
            newest = iterates[-1]
            if newest.header.updates and not newest.header.has_failed:
                self._estimates.publish(vector_to_ros(newest.x))

    def _publish_status(self) -> None:
        if status := self.robot.statuses.due(self.robot.now):
            self._statuses.publish(to_ros(status))

    def _watch_clock(self) -> None:
        seen, now = self.get_clock().now().nanoseconds, self.robot.now
        if seen != self._clock_seen:
            self._clock_seen, self._clock_moved_at = seen, now
        elif now - self._clock_moved_at > CLOCK_PATIENCE:
            self._clock_moved_at = now + 10 * CLOCK_PATIENCE
            self.robot.notices.warn("no updates: use_sim_time is set, but /clock does not advance")

    def _apply(self, config: Config) -> None:
        self.robot.change_steps(config.algorithm)
        slowdown = self._testbed.slowdown if self._testbed else 1.0
        self._timer.timer_period_ns = int(1e9 * slowdown / config.run.rate_hz)
        self._timer.reset()

    def _offer(self, name: str, action: Callable[[], None]) -> None:
        def serve(_: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
            action()
            agent = self.robot.agent
            response.success = not agent.failure
            response.message = agent.failure or agent.state.word
            return response

        self.create_service(Trigger, f"~/{name}", serve)

    def _refuse(self, sender: str, error: RefusedError) -> None:
        self.robot.agent.refuse(sender, str(error))
