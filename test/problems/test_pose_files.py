"""g2o files as they are written, cut into shares, and written again."""

import gzip
from dataclasses import replace

import numpy as np
import pytest
from pose_graphs import wander, write_g2o

from dpbm_ros.errors import InputError
from dpbm_ros.problems.data import Shard
from dpbm_ros.problems.pose_graph.g2o import read_g2o
from dpbm_ros.problems.pose_graph.loading import load_graph
from dpbm_ros.problems.pose_graph.poses import SE2, SE3
from dpbm_ros.problems.pose_graph.shares import from_shard
from dpbm_ros.problems.pose_graph.writing import tum_text
from dpbm_ros.problems.settings import DataSettings

EDGE = "EDGE_SE2 0 1 1.5 0 0.1 10 1 0 20 0 30\n"
UNIT = "1 0 0 0 0 0 1 0 0 0 0 1 0 0 0 1 0 0 1 0 1"
ROBOTS = ["a", "b", "c"]


def read(folder, text):
    (folder / "map.g2o").write_text(text)
    return read_g2o(folder / "map.g2o")


def shares(path, only=ROBOTS):
    return {r: from_shard(s) for r, s in load_graph(DataSettings(str(path)), ROBOTS, only).items()}


def symbols(count, each):
    return tuple(str((ord("a") + k // each << 56) + k % each) for k in range(count))


@pytest.mark.parametrize("group", [SE2, SE3])
def test_a_written_graph_reads_back(tmp_path, group):
    graph, _ = wander(group)
    graph = replace(graph, names=tuple(str(7 * k + 5) for k in range(60)))
    file = read_g2o(write_g2o(tmp_path / "map.g2o", graph))
    assert (file.graph.names, file.notes) == (graph.names, ())
    for part in ("ends", "measured", "information", "odometry"):
        assert getattr(file.graph, part) == pytest.approx(getattr(graph, part), abs=1e-15)


@pytest.mark.parametrize(
    "raw",
    [
        EDGE.replace(" ", "\t").replace("\n", " \r\n\r\n").encode(),
        f"# by hand\n{EDGE.strip()} # first".encode("utf-16"),
        EDGE.replace(".", ",").encode("utf-8-sig"),
        gzip.compress(EDGE.encode()),
    ],
    ids=["tabs", "comments", "commas", "gzip"],
)
def test_other_spellings_mean_the_same(tmp_path, raw):
    (tmp_path / "map.g2o").write_bytes(raw)
    graph = read_g2o(tmp_path / "map.g2o").graph
    assert graph.measured.tolist() == [[1.5, 0, 0.1]]
    assert graph.information.tolist() == [[[10, 1, 0], [1, 20, 0], [0, 0, 30]]]


@pytest.mark.parametrize(
    ("line", "edges", "note"),
    [
        ("FIX 0\n", 1, "FIX (line 2)"),
        ("EDGE_SE2_XY 0 9 1 1 1 0 1\n", 1, "EDGE_SE2_XY (line 2)"),
        ("VERTEX_SE2 8 0 0 0\n", 1, "no edge measures: 8"),
        ("EDGE_SE2 1 1 0 0 0 1 0 0 1 0 1\n", 1, "to itself: line 2"),
        ("EDGE_SE2 1 2 0.5 0", 1, "line 2, where the file is cut short"),
        ("EDGE_SE2 1 2 0 0 0 1 0 5 1 0 1\n", 2, "not positive definite at line 2"),
    ],
)
def test_a_fault_whose_meaning_is_clear_gets_a_note(tmp_path, line, edges, note):
    file = read(tmp_path, EDGE + line)
    assert len(file.graph.ends) == edges
    assert len(file.notes) == 1 and note in file.notes[0] and "map.g2o" in file.notes[0]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "has no EDGE_SE2 or EDGE_SE3:QUAT"),
        ("EDGE2 0 1 1 0 0 1 0 1 1 0 0\n", "only EDGE2 (line 1)"),
        ("EDGE_SE2 0 1 1 0\n" + EDGE, "line 1: EDGE_SE2 takes 11 values, but has 4"),
        (EDGE + EDGE.replace("1.5", "nan"), "line 2: 'nan' is not a number"),
        (EDGE.replace("0 1", "0 x1", 1), "line 1: the id 'x1'"),
        (EDGE + EDGE.replace(" 1 0 20", " 99 0 20"), "line 2: the information matrix is not"),
        (EDGE.replace("30", "0"), "not positive definite in its rotation"),
        (f"{EDGE}EDGE_SE3:QUAT 1 2 0 0 0 0 0 0 1 {UNIT}\n", "line 2 is 3D, but line 1 is 2D"),
        (f"EDGE_SE3:QUAT 1 2 0 0 0 0 0 0 0 {UNIT}\n", "line 1: the quaternion is zero"),
    ],
)
def test_any_other_is_an_error_with_its_place(tmp_path, text, cause):
    with pytest.raises(InputError, match=r"map\.g2o") as error:
        read(tmp_path, text)
    assert cause in str(error.value)


def test_one_file_is_cut_into_runs_of_poses_and_every_edge_is_held_once(tmp_path):
    graph, _ = wander(SE3)
    split = shares(write_g2o(tmp_path / "map.g2o", graph)).values()
    assert [share.path for share in split] == [graph.names[k : k + 20] for k in (0, 20, 40)]
    held = [tuple(np.array(s.graph.names)[ends]) for s in split for ends in s.graph.ends]
    assert sorted(held) == sorted(tuple(map(str, ends)) for ends in graph.ends)


def test_the_letters_of_gtsam_symbols_name_the_robots(tmp_path):
    graph = replace(wander(SE2)[0], names=symbols(60, each=25))
    split = shares(write_g2o(tmp_path / "map.g2o", graph))
    assert [share.own for share in split.values()] == [25, 25, 10]
    assert sum(share.graph.odometry.sum() for share in split.values()) == 57
    poses = dict.fromkeys(graph.names, (1.0, 2.0, np.pi))
    last = np.loadtxt(tum_text(SE2, split["c"].path, poses).splitlines())[-1]
    assert last == pytest.approx([9, 1, 2, 0, 0, 0, 1, 0])


def test_an_edge_in_the_files_of_both_its_robots_counts_once(tmp_path):
    graph = replace(wander(SE2)[0], names=symbols(60, each=20))
    for index, robot in enumerate(ROBOTS):
        write_g2o(tmp_path / f"{robot}.g2o", graph.with_edges((graph.ends // 20 == index).any(1)))
    split = shares(tmp_path / "{robot}.g2o")
    assert [share.path for share in split.values()] == [
        graph.names[k : k + 20] for k in (0, 20, 40)
    ]
    assert sum(len(share.graph.ends) for share in split.values()) == len(graph.ends)
    alone = shares(tmp_path / "{robot}.g2o", only=["c"])["c"]
    assert np.array_equal(alone.graph.ends, split["c"].graph.ends)


def test_a_saved_share_gives_the_true_path_from_exact_odometry(tmp_path):
    graph, truth = wander(SE3, noise=0)
    graph.ends[25], graph.measured[25] = [26, 25], SE3.inverse(graph.measured[25:26])
    data = DataSettings(str(write_g2o(tmp_path / "map.g2o", graph)))
    load_graph(data, ROBOTS, ["b"])["b"].save(tmp_path / "b.npz")
    path = from_shard(Shard.load(tmp_path / "b.npz")).dead_reckoning()
    assert np.abs(SE3.difference(path, SE3.between(truth[20:21], truth[20:40]))).max() < 1e-12
