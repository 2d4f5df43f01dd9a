"""The method on a graph that grows, and on messages that are not as they should be."""

import numpy as np
import pytest
from pose_graphs import published_cost, wander

from dpbm_ros.core.manifold.admm import ManifoldAdmm
from dpbm_ros.core.manifold.exchange import PARTS
from dpbm_ros.core.method import LinkMessage, Neighbour
from dpbm_ros.core.variables import by_name, common
from dpbm_ros.problems.pose_graph.atlas import Atlas
from dpbm_ros.problems.pose_graph.loss import PoseGraphLoss
from dpbm_ros.problems.pose_graph.poses import SE2, SE3
from dpbm_ros.problems.pose_graph.shares import share_of
from dpbm_ros.problems.pose_graph.solve import optimize

ROBOTS, EACH = 3, 20


class Fleet:
    """In lock step, with every robot hearing every other."""

    def __init__(self, graph, driven):
        self.graph = graph
        self.methods = [ManifoldAdmm(self.loss(robot, driven)) for robot in range(ROBOTS)]

    def loss(self, robot, driven):
        """Once every robot has driven so many poses."""
        ends = self.graph.ends
        held = (ends.max(axis=1) // EACH == robot) & (ends % EACH < driven).all(axis=1)
        own = set(self.graph.names[robot * EACH : (robot + 1) * EACH])
        return PoseGraphLoss(share_of(self.graph.with_edges(held), own), robot, ROBOTS)

    def heard_by(self, robot):
        neighbours = {}
        for other in set(range(ROBOTS)) - {robot}:
            shared = self.methods[other].shared
            told = shared.links.get(str(robot), LinkMessage({}, np.empty(0), np.empty(0)))
            both = common(self.methods[robot].shared.variables, shared.variables)
            about = shared.estimates, np.empty(0), told.extras, 1, 0, told.variables, both
            neighbours[str(other)] = Neighbour(1 / ROBOTS, told.x, told.dual, *about)
        return neighbours

    def round(self, spoil=lambda neighbour: neighbour):
        """The largest residual before it."""
        heard = [{j: spoil(n) for j, n in self.heard_by(i).items()} for i in range(ROBOTS)]
        residual = max(m.residual(n).relative for m, n in zip(self.methods, heard, strict=True))
        for method, neighbours in zip(self.methods, heard, strict=True):
            method.step(neighbours, method.progress.updates + 1)
        return residual

    def gap(self):
        poses = {}
        for method in reversed(self.methods):
            poses |= Atlas.of(by_name(method.shared.variables, method.shared.x)).poses
        value = published_cost(self.graph, [poses[name] for name in self.graph.names])
        return value / published_cost(self.graph, optimize(self.graph)) - 1


@pytest.mark.parametrize("group", [SE2, SE3], ids=["2D", "3D"])
def test_the_fleet_follows_a_graph_that_grows_at_every_update(group):
    fleet = Fleet(wander(group, noise=0.05)[0], driven=0)
    for driven in range(1, EACH + 1):
        for robot, method in enumerate(fleet.methods):
            method.change_cost(fleet.loss(robot, driven), None)
        assert fleet.round() == 1
    assert any(fleet.round() < 1e-6 for _ in range(150))
    assert fleet.gap() < 1e-6


@pytest.mark.parametrize(
    "spoil",
    [
        lambda n: n._replace(extras={**n.extras, PARTS[0]: np.full(11, 1e9), PARTS[1]: np.ones(3)}),
        lambda n: n._replace(extras={}),
        lambda n: n._replace(dual=n.dual[1:]),
    ],
    ids=["stiffness", "no sections", "short dual"],
)
def test_malformed_messages_neither_settle_a_robot_nor_do_lasting_harm(spoil):
    fleet = Fleet(wander(SE2)[0], driven=EACH)
    assert [fleet.round(spoil) for _ in range(30)] == [1] * 30
    assert any(fleet.round() < 1e-6 for _ in range(150))
    assert fleet.gap() < 1e-6
