"""The topics over which a robot hears other robots and speaks to them, in either version."""

from collections.abc import Callable, Iterator

from rclpy.publisher import Publisher
from std_msgs.msg import Float64MultiArray

from dpbm_ros.agent.exchange import Outgoing
from dpbm_ros.agent.runtime import RobotRuntime
from dpbm_ros.config.file.limits import MAX_MEMBERS
from dpbm_ros.protocol.envelopes import Envelope
from dpbm_ros.protocol.messages import Iterate, LinkReport
from dpbm_ros.protocol.names import robot_id
from dpbm_ros.protocol.wire import RefusedError, payload_bytes
from dpbm_ros.ros import qos
from dpbm_ros.ros.conversion import to_ros
from dpbm_ros.ros.host import Host
from dpbm_ros.ros.topics import Mailbox, topic_of

Refuse = Callable[[str, RefusedError], None]
STRANGER = "another robot"  # in notices, for a sender that is not listed


class LinkTopics:
    """In version 1 a robot reads its neighbours' own topics. In version 2 it reads its inbox."""

    def __init__(self, host: Host, robot: RobotRuntime, refuse: Refuse) -> None:
        self._host, self._config, agent = host, robot.config, robot.agent
        self._names = {robot_id(name): name for name in robot.graph.names}
        self._inboxes: dict[str, Publisher] = {}  # of others, the one last written to last
        size, largest = payload_bytes(agent.message()._replace(extras={})), agent.most_bytes
        sending = qos.for_sending(size, robot.config.run.record, largest)
        self._own = host.advertise(Float64MultiArray, topic_of(Iterate, robot.name), sending)
        self._mailboxes: dict[str, Mailbox] = {}
        if not agent.is_addressed:
            graph, message = robot.graph, agent.message()
            per_link = 8 * len(LinkReport._fields) + message.duals[:1].nbytes
            for j in graph.neighbours(robot.index):
                more = per_link * (len(graph.neighbours(j)) - len(message.links))
                receiving, name = qos.for_receiving(size + more, largest + more), graph.names[j]
                self._mailboxes[name] = host.mailbox(Iterate, name, receiving, refuse)
            return

        def unknown(_: str, error: RefusedError) -> None:
            refuse(STRANGER, error)

        self._mailboxes[robot.name] = host.mailbox(Envelope, robot.name, qos.INBOX, unknown)
        if robot.config.fleet.relay or robot.config.fleet.chooses_links:
            self._mailboxes[""] = host.mailbox(Envelope, "", qos.for_receiving(0), unknown)

    def take(self) -> Iterator[tuple[str, Iterate | Envelope, int]]:
        """Each message that has arrived, with its sender and its arrival in Unix nanoseconds."""
        for name, mailbox in self._mailboxes.items():
            for message, arrival in mailbox.messages():
                if isinstance(message, Envelope):
                    yield self._names.get(message.sender, STRANGER), message, arrival
                else:
                    yield name, message, arrival

    def publish(self, messages: Outgoing, may_advertise: bool = True) -> None:
        """Publish each on its topic. Only the node's own thread `may_advertise` a new one."""
        for message in messages:
            if not isinstance(message, Envelope):
                self._own.publish(to_ros(message))
            elif may_advertise:
                self._inbox_of(message.to).publish(to_ros(message))
            elif publisher := self._inboxes.get(message.to):
                publisher.publish(to_ros(message))

    def _inbox_of(self, robot: str) -> Publisher:
        """Publishers are kept, since DDS loses messages while it matches a new one."""
        publisher = self._inboxes.pop(robot, None)
        if not publisher:
            profile = qos.for_envelopes(self._config.run.record and bool(robot))
            publisher = self._host.advertise(Float64MultiArray, topic_of(Envelope, robot), profile)
        self._inboxes[robot] = publisher
        if len(self._inboxes) > len(self._names) + 2 * MAX_MEMBERS:
            self._host.remove(self._inboxes.pop(next(iter(self._inboxes))))
        return publisher
