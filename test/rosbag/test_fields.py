"""Fields of any message type, from bags that another library wrote and from rclpy's messages."""

import sqlite3
import struct
from contextlib import closing

import numpy as np
import pytest
from support import public_data

from dpbm_ros.errors import InputError
from dpbm_ros.rosbag import Field, is_bag, number_fields, read_fields
from dpbm_ros.rosbag.definitions import parse_types
from dpbm_ros.rosbag.standard_types import STANDARD_TYPES
from dpbm_ros.rosbag.writer import Writer

OWN = """# A comment, with float64 words
uint8 IDLE = 0
string NAME="a # b"
bool on true
string<=8 tag
Cell[<=3] cells  # in this package
int16[2] pair
float64[] none
std_msgs/Empty nothing
builtin_interfaces/Duration age
byte flags
uint64 count
"""
CELL = "int8 id\nstring label\nfloat64 volts\n"
FIELDS = ["on", "cells[1].volts", "cells[0].id", "pair[1]", "age", "flags", "count"]


@pytest.fixture
def typesys():
    return pytest.importorskip("rosbags.typesys")


def write_own_type(folder, typesys, plugin, little_endian=True):
    from rosbags import rosbag2

    store = typesys.get_typestore(typesys.Stores.ROS2_HUMBLE)
    store.register(typesys.get_types_from_msg(CELL, "acme/msg/Cell"))
    store.register(typesys.get_types_from_msg(OWN, "acme/msg/Pack"))
    make = store.types
    with rosbag2.Writer(folder, version=9, storage_plugin=rosbag2.StoragePlugin[plugin]) as bag:
        connection = bag.add_connection("/rover/pack", "acme/msg/Pack", typestore=store)
        for k in range(1, 9):
            message = make["acme/msg/Pack"](
                on=k % 2 == 1,
                tag="x" * k,
                cells=[make["acme/msg/Cell"](-k, "é" * k, k + j / 4) for j in range(min(k, 2))],
                pair=np.array([0, -k], np.int16),
                none=np.empty(0),
                nothing=make["std_msgs/msg/Empty"](),
                age=make["builtin_interfaces/msg/Duration"](1_700_000_000 + k, 250_000_000),
                flags=k,
                count=2**40 + k,
            )
            data = store.serialize_cdr(message, "acme/msg/Pack", little_endian=little_endian)
            bag.write(connection, k, data)
    return [
        [k % 2, k + 0.25 if k > 1 else np.nan, -k, -k, 1_700_000_000.25 + k, k, 2**40 + k]
        for k in range(1, 9)
    ]


@pytest.mark.parametrize(("plugin", "little_endian"), [("MCAP", True), ("SQLITE3", False)])
def test_a_type_is_read_from_its_definition_in_the_bag(plugin, little_endian, typesys, tmp_path):
    expected = write_own_type(tmp_path / "bag", typesys, plugin, little_endian)
    table = read_fields(tmp_path / "bag", "rover/pack", FIELDS)
    np.testing.assert_array_equal(table.values, expected)
    assert (table.names, table.notes) == (FIELDS, [])


def test_without_a_definition_the_installed_type_is_used(typesys, tmp_path, monkeypatch):
    expected = write_own_type(tmp_path / "bag", typesys, "SQLITE3")
    with closing(sqlite3.connect(tmp_path / "bag/bag.db3")) as database:
        database.execute("DROP TABLE message_definitions")
    monkeypatch.setenv("AMENT_PREFIX_PATH", f"/nowhere:{tmp_path}")
    with pytest.raises(InputError, match=r"does not define the type acme/Pack.* Source the"):
        read_fields(tmp_path / "bag", "/rover/pack", FIELDS)
    (tmp_path / "share/acme/msg").mkdir(parents=True)
    (tmp_path / "share/acme/msg/Pack.msg").write_text(OWN)
    (tmp_path / "share/acme/msg/Cell.msg").write_text(CELL)
    np.testing.assert_array_equal(read_fields(tmp_path / "bag", "pack", FIELDS).values, expected)


def test_the_standard_types_are_humble_s(typesys):
    store = typesys.get_typestore(typesys.Stores.ROS2_HUMBLE)
    for name in STANDARD_TYPES.keys() - {"turtlesim/Pose"}:
        definition, _ = store.generate_msgdef(name.replace("/", "/msg/"), ros_version=2)
        assert parse_types(name) == parse_types(name, definition)


@pytest.mark.parametrize("name", ["jazzy_mcap_turtlesim", "sqlite3_turtlesim_2024"])
def test_a_public_bag_gives_the_numbers_that_rosbags_finds(name):
    """The MCAP bag defines its types, and the other does not."""
    from rosbags.highlevel import AnyReader

    with AnyReader([public_data("rosbag2/jazzy_mcap_turtlesim")]) as reader:
        store = reader.typestore
    path = public_data(f"rosbag2/{name}")
    with AnyReader([path], default_typestore=store) as reader:
        wanted = [c for c in reader.connections if c.topic == "/turtle1/pose"]
        poses = [reader.deserialize(raw, c.msgtype) for c, _, raw in reader.messages(wanted)]
    table = read_fields(path, "/turtle1/pose")
    assert table.names == ["x", "y", "theta", "linear_velocity", "angular_velocity"]
    assert table.values.tolist() == [[getattr(pose, n) for n in table.names] for pose in poses]


@pytest.fixture
def joysticks(tmp_path):
    """Two robots' sensor_msgs/Joy, with three axes and no buttons. One message is cut."""
    bag = Writer(tmp_path / "bag")
    for k in range(4):
        data = b"\0\1\0\0" + struct.pack("<iII4xI3fI", k, 0, 1, 3, k, 2 * k, 3 * k, 0)
        for robot in ("ant", "bee"):
            bag.write_raw(f"/{robot}/joy", "sensor_msgs/msg/Joy", data[: 30 if k == 2 else 99], k)
    bag.close()
    return tmp_path / "bag"


def test_a_damaged_message_is_counted(joysticks):
    table = read_fields(joysticks, "/ant/joy", ["header.stamp", "axes[2]"])
    assert table.values.tolist() == [[0, 0], [1, 3], [3, 9]]
    assert table.notes == [f"{joysticks}: damaged messages on /ant/joy that were left out: 1."]
    assert is_bag(joysticks) and is_bag(joysticks / "bag_0.mcap")
    assert not is_bag(joysticks.with_name("rows.csv"))


@pytest.mark.parametrize(
    "field", ["axis[0]", "axes", "axes[3]", "axes.size", "axes[0].real", "header.frame_id"]
)
def test_a_wrong_field_gets_those_there_are(field, joysticks):
    with pytest.raises(InputError) as error:
        read_fields(joysticks, "/ant/joy", [field])
    assert str(error.value) == (
        f"{joysticks}: /ant/joy has no number called {field!r}. It has header.stamp and axes[0..2]."
    )


@pytest.mark.parametrize("topic", ["/cat/joy", "joy", "/joy"])
def test_a_wrong_or_ambiguous_topic_gets_those_there_are(topic, joysticks):
    with pytest.raises(InputError, match=r"/ant/joy \(sensor_msgs/msg/Joy\): 4\n  /bee/joy"):
        read_fields(joysticks, topic, ["axes[0]"])


@pytest.mark.parametrize("path", ["", "a..b", "a[-1]", "a[b]", "__class__", "a b"])
def test_what_is_no_path_is_refused(path):
    with pytest.raises(InputError, match="is no field's name"):
        Field(path)


def test_a_type_that_holds_itself_is_refused():
    with pytest.raises(InputError, match="nested too deeply"):
        parse_types("acme/msg/Tree", "Tree[] branches")


@pytest.mark.ros
def test_fields_of_live_messages():
    pytest.importorskip("rclpy")
    from geometry_msgs.msg import PoseWithCovarianceStamped
    from std_msgs.msg import Byte, Float32MultiArray

    pose = PoseWithCovarianceStamped()
    pose.header.stamp.sec, pose.header.stamp.nanosec = 1_700_000_000, 500_000_000
    pose.pose.pose.position.y, pose.pose.covariance[35] = 5429385.2, 0.5
    found = {path: Field(path).of(pose) for path in number_fields(pose)}
    assert len(found) == 1 + 7 + 36
    assert {path: value for path, value in found.items() if value} == {
        "header.stamp": 1_700_000_000.5,
        "pose.pose.position.y": 5429385.2,
        "pose.pose.orientation.w": 1,
        "pose.covariance[35]": 0.5,
    }
    assert Field("data").of(Byte(data=b"\xff")) == 255
    assert np.isnan(Field("data[1]").of(Float32MultiArray(data=[1.0])))
    with pytest.raises(InputError, match=r"It has header.stamp, pose.pose.position.x, "):
        Field("pose.position.x").of(pose)
