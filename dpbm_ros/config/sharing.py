"""Which robots hold which variables, and the links that follow from it."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence

from dpbm_ros.config.graph import Graph, connecting_links
from dpbm_ros.config.settings import Config
from dpbm_ros.core.variables import Variables
from dpbm_ros.notices import listed, printable

LONGEST_SHOWN = 80  # characters of a variable's name
SPLIT_ADVICE = "Set fleet.topology: shared, or add edges between them."


class Sharing:
    """The sets of robots that hold a variable together. `holdings` are by robot."""

    def __init__(self, holdings: Mapping[str, Variables]) -> None:
        holders: dict[str, list[str]] = defaultdict(list)
        for robot, variables in holdings.items():
            for name in variables:
                holders[name].append(robot)
        self.conflict = ""  # a sentence on a name that has two sizes
        self.groups: dict[frozenset[str], str] = {}  # with the first variable of each
        for name, (first, *others) in holders.items():
            size = holdings[first][name]
            for robot in others:
                if holdings[robot][name] != size and not self.conflict:
                    self.conflict = (
                        f"The variable {_shown(name)} has the size {size} on {first} "
                        f"but {holdings[robot][name]} on {robot}."
                    )
            if others:
                self.groups.setdefault(frozenset([first, *others]), name)

    def split(self, graph: Graph) -> str:
        """A sentence on a variable whose holders the graph does not connect, if there is one."""
        for group, name in self.groups.items():
            if len(parts := graph.parts(group)) > 1:
                named = listed([f"[{listed(part)}]" for part in parts])
                return (
                    f"The holders of the variable {_shown(name)} are not connected by links "
                    f"among themselves: {named}."
                )
        return ""

    def graph(self, config: Config, robots: Sequence[str], lost: Collection[str] = ()) -> Graph:
        """Links that connect the holders of each variable, also without the `lost` robots."""
        groups = [
            *self.groups,
            *[frozenset(robots)] * bool(getattr(config.problem, "budgets", None)),
        ]
        links = connecting_links(robots, groups)
        if lost:
            present = [name for name in robots if name not in lost]
            links |= connecting_links(present, [group.difference(lost) for group in groups])
        return Graph.named(robots, links)


def graph_for(config: Config, holdings: Mapping[str, Variables]) -> Graph:
    """The graph of a fleet whose robots are all there, and hold these variables."""
    if config.fleet.chooses_links:
        return Sharing(holdings).graph(config, config.fleet.robots)
    return Graph.of(config)


def sharing_fault(graph: Graph, holdings: Mapping[str, Variables]) -> str:
    """Why robots with these variables can never agree over this graph, if they cannot."""
    sharing = Sharing(holdings)
    split = sharing.split(graph)
    return sharing.conflict or (split and f"{split} {SPLIT_ADVICE}")


def _shown(name: str) -> str:
    return printable(name, LONGEST_SHOWN)
