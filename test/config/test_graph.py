import numpy as np
import pytest
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

from dpbm_ros.config.file import load_config
from dpbm_ros.config.graph import TOPOLOGIES, Graph, components


def graph(robots, topology, seed=0):
    fleet = {"robots": robots, "topology": topology}
    document = {"fleet": fleet, "problem": {"loss": "logistic"}, "run": {"seed": seed}}
    return Graph.of(load_config(document))


def edges_of(graph):
    return " ".join(f"{i}{j}" for i, j in graph.edges)


@pytest.mark.parametrize(
    ("topology", "robots", "edges"),
    [
        ("ring", 4, "01 03 12 23"),
        ("ring", 2, "01"),
        ("path", 4, "01 12 23"),
        ("star", 4, "01 02 03"),
        ("complete", 4, "01 02 03 12 13 23"),
        ("grid", 4, "01 02 13 23"),
        ("grid", 7, "01 03 12 14 25 34 36 45"),
    ],
)
def test_named_graphs_have_their_edges(topology, robots, edges):
    assert edges_of(graph(robots, topology)) == edges


@pytest.mark.parametrize("topology", TOPOLOGIES)
def test_a_fleet_of_one_has_no_edges(topology):
    alone = graph(1, topology)
    assert alone.edges == alone.neighbours(0) == ()
    assert alone.mixing_matrix().tolist() == [[1.0]]


@pytest.mark.parametrize("topology", TOPOLOGIES)
def test_weights_average_the_fleet(topology):
    for robots in range(2, 27):
        matrix = graph(robots, topology, seed=robots).mixing_matrix()
        eigenvalues = np.linalg.eigvalsh(matrix)
        assert (matrix == matrix.T).all() and (matrix >= 0).all()
        np.testing.assert_allclose(matrix.sum(axis=1), 1)
        assert eigenvalues[0] > -1 + 1e-6 and eigenvalues[-2] < 1 - 1e-6


def test_metropolis_weights_follow_the_larger_degree():
    kite = graph(list("abcd"), [["a", "b"], ["b", "c"], ["c", "a"], ["d", "c"]])
    twelfths = [[5, 4, 3, 0], [4, 5, 3, 0], [3, 3, 3, 3], [0, 0, 3, 9]]
    np.testing.assert_allclose(12 * kite.mixing_matrix(), twelfths)
    assert kite.neighbours(2) == (0, 1, 3)


def test_the_digest_depends_on_the_graph_and_not_on_its_spelling():
    path = graph(list("abc"), "path")
    assert graph(list("abc"), [["c", "b"], ["a", "b"], ["b", "a"]]).digest == path.digest
    assert graph(list("abc"), "ring").digest != path.digest
    assert graph(list("abd"), "path").digest != path.digest


def test_a_random_graph_is_sparse_and_follows_the_seed():
    first = graph(100, "random")
    assert {len(first.neighbours(i)) for i in range(100)} <= {2, 3}
    assert first.edges == graph(100, "random").edges != graph(100, "random", seed=1).edges


def test_a_random_graph_is_the_same_in_every_version():
    """Robots that run other versions of Python or numpy must still find each other."""
    assert edges_of(graph(6, "random")) == "01 03 04 12 13 23 25 45"


def test_components_agree_with_scipy():
    random = np.random.default_rng(0)
    for size in range(1, 60):
        edges = random.integers(size, size=(random.integers(size + 1), 2))
        adjacency = coo_matrix((np.ones(len(edges)), edges.T), shape=(size, size))
        count, labels = connected_components(adjacency, directed=False)
        expected = sorted(np.flatnonzero(labels == part).tolist() for part in range(count))
        assert components(range(size), edges.tolist()) == expected


def test_components_do_not_pass_through_absent_robots():
    assert components([0, 1, 3, 4], graph(5, "path").edges) == [[0, 1], [3, 4]]
