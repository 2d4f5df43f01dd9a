"""Why a robot may hear nobody: its fleet is there, but under another namespace."""

from dpbm_ros.config.settings import FleetSettings
from dpbm_ros.notices import Notices, listed
from dpbm_ros.protocol.messages import Iterate
from dpbm_ros.ros.host import Host
from dpbm_ros.ros.topics import topic_of

LOOK_INTERVAL = 2.0  # seconds: discovery takes about as long, and a large graph is slow to list


class NamespaceCheck:
    """Looks through the ROS graph for as long as the robot has heard none of its neighbours."""

    def __init__(self, host: Host, fleet: FleetSettings, robot: str, notices: Notices) -> None:
        self._host, self._fleet, self._robot, self._notices = host, fleet, robot, notices
        self._looked_at = 0.0
        self.finding = ""  # what is wrong and how to mend it, if anything is

    def update(self, hears_nobody: bool, now: float) -> None:
        """Look again if that is due, and warn of a new finding."""
        if not hears_nobody:
            self.finding = ""
        elif not 0 <= now - self._looked_at < LOOK_INTERVAL:
            self._looked_at, before, self.finding = now, self.finding, self._look()
            if self.finding not in ("", before):
                self._notices.warn(self.finding)

    def _look(self) -> str:
        node, own = self._host.node, self._host.namespace.rstrip("/")
        wanted = {f"/{topic_of(Iterate, robot)}": robot for robot in self._fleet.robots}
        robots: dict[str, list[str]] = {}  # by namespace
        for topic, _ in node.get_topic_names_and_types():
            for ending, robot in wanted.items():
                if topic.endswith(ending) and node.count_publishers(topic):
                    robots.setdefault(topic.removesuffix(ending), []).append(robot)
        # A namespace that has a robot of this name holds another fleet, which lacks nothing.
        strays = [
            f"{listed(sorted(found))} under {namespace or '/'}"
            for namespace, found in sorted(robots.items())
            if namespace != own and self._robot not in found
        ]
        if not strays:
            return ""
        return (
            f"hears nobody under {own or '/'}, but sees {listed(strays)}. If that is its fleet, "
            f"set fleet.name: /{self._fleet.bare_name} on every robot: the leading slash gives "
            "them the same topics, whatever their namespaces"
        )
