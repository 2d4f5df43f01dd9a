"""Rows from the fields of a topic, in bags that another library wrote."""

import numpy as np
import pytest

from dpbm_ros.config.costs import load_samples
from dpbm_ros.config.file import load_config
from dpbm_ros.errors import InputError

rosbag2 = pytest.importorskip("rosbags.rosbag2")
typesys = pytest.importorskip("rosbags.typesys")

STORE = typesys.get_typestore(typesys.Stores.ROS2_HUMBLE)
JOINTS = "sensor_msgs/msg/JointState"
FIELDS = {"columns": ["position[1]", "header.stamp"], "label": "effort[0]"}


def joints(second, position, effort):
    stamp = STORE.types["builtin_interfaces/msg/Time"](1_766_000_000 + second, 500_000_000)
    header = STORE.types["std_msgs/msg/Header"](stamp, "")
    arrays = (np.array(values, float) for values in (position, [], [effort]))
    return STORE.types[JOINTS](header, ["hip", "knee"], *arrays)


def write(folder, topics, storage="SQLITE3"):
    plugin = rosbag2.StoragePlugin[storage]
    with rosbag2.Writer(folder, version=8, storage_plugin=plugin) as writer:
        for topic, rows in topics.items():
            connection = writer.add_connection(topic, JOINTS, typestore=STORE)
            for k, row in enumerate(rows):
                writer.write(connection, k, STORE.serialize_cdr(joints(k, *row), JOINTS))
    return str(folder)


def load(only=None, **data):
    problem = {"loss": "least_squares", "data": {**FIELDS, **data}}
    return load_samples(load_config({"fleet": {"robots": ["a", "b"]}, "problem": problem}), only)


@pytest.mark.parametrize("storage", ["SQLITE3", "MCAP"])
def test_robots_share_out_one_topic(tmp_path, storage):
    rows = [([0, 0.25], 1), ([0, 0.5], 2), ([0, 0.75], 3)]
    path = write(tmp_path / "bag", {"/arm/joints": rows, "/other": rows[:1]}, storage)
    a, b = load(path=path, topic="/arm/joints").values()
    assert a.features.tolist() == [[0.25, 1_766_000_000.5], [0.75, 1_766_000_002.5]]
    assert (a.labels.tolist(), b.labels.tolist()) == ([1, 3], [2])
    assert (list(a.columns), a.label) == tuple(FIELDS.values())


def test_each_robot_has_its_own_topic_or_bag_and_agrees_with_a_live_one(tmp_path):
    own = {"a": [([1, 2], 3)], "b": [([4, 5], 6), ([7, 8], 9)]}
    shared = write(tmp_path / "all", {f"/{robot}/joints": rows for robot, rows in own.items()})
    for robot, rows in own.items():
        write(tmp_path / robot, {f"/{robot}/joints": rows})
    live = load(topic="/{robot}/joints")["a"]
    for path, topic in [(shared, "/{robot}/joints"), (str(tmp_path / "{robot}"), "joints")]:
        a, b = load(path=path, topic=topic).values()
        assert (a.labels.tolist(), b.labels.tolist()) == ([3], [6, 9])
        assert a.schema == load(["b"], path=path, topic=topic)["b"].schema == live.schema


def test_values_that_are_not_finite_or_not_there_follow_missing(tmp_path):
    rows = [([1, 2], 3), ([1, np.inf], 4), ([1], 5), ([1, 2], np.nan), ([np.nan, 2], 7)]
    data = {"path": write(tmp_path / "bag", {"/joints": rows}), "topic": "joints"}
    with pytest.raises(InputError, match=r"bag: message 2: field position\[1\] has no.*to drop"):
        load(**data)
    a, b = load(**data, missing="drop").values()
    assert (a.labels.tolist(), b.labels.tolist()) == ([3], [7])
    assert "Dropped 3 of 5 rows" in " ".join(a.notes)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ({"topic": "/joint"}, r"(?s)no message on the topic /joint\b.*/joints \(sensor_msgs"),
        ({"topic": None}, r"(?s)set problem.data.topic.*/joints \(sensor_msgs"),
        ({"label": "torque"}, r"no number called 'torque'.*effort\[0\]"),
        ({"columns": ["position[2]"]}, r"no number called 'position\[2\]'.*position\[0..1\]"),
        ({"columns": ["position/1"]}, r"problem.data.columns.0 must name a field"),
        ({"columns": ["position[0]"]}, r'Take \["position\[0\]"\] out of problem.data.columns'),
        ({"path": __file__}, "is no bag. Remove problem.data.topic"),
    ],
)
def test_a_wrong_topic_or_field_is_answered_with_those_there_are(tmp_path, data, message):
    path = write(tmp_path / "bag", {"/joints": [([np.inf, 2], 3)]})
    with pytest.raises(InputError, match=message):
        load(**{"path": path, "topic": "/joints", **data})


def test_a_live_topic_may_start_from_a_csv_file(tmp_path):
    (tmp_path / "log").write_text("effort[0],header.stamp,position[1]\n1,2,3\n")
    shard = load(path=str(tmp_path / "log"), topic="joints", live=True)["a"]
    assert (shard.features.tolist(), shard.labels.tolist()) == ([[3, 2]], [1])
