"""Writing a bag across kills and restarts, and reading without any library from pip."""

import signal
import struct
import subprocess
import sys

import numpy as np
import pytest
import yaml
from support import ROOT

from dpbm_ros.errors import InputError
from dpbm_ros.rosbag import Bag, read_fields
from dpbm_ros.rosbag.compression import DamageError, decompress
from dpbm_ros.rosbag.metadata import Qos
from dpbm_ros.rosbag.writer import Writer

NUMBER = "std_msgs/msg/Float64"


def write_counts(bag, counts):
    for count in counts:
        bag.write_raw("/count", NUMBER, b"\0\1\0\0" + struct.pack("<d", count), count)
    return bag


def hide_libraries(monkeypatch):
    for name in ("mcap", "rosbags", "zstandard", "lz4", "lz4.frame"):
        monkeypatch.setitem(sys.modules, name, None)


def test_what_was_flushed_survives_a_kill_and_the_bag_goes_on(tmp_path, monkeypatch):
    code = f"""
import os, pathlib, signal
from dpbm_ros.rosbag.writer import Writer
bag = Writer(pathlib.Path({str(tmp_path)!r}))
for number in range(150):
    bag.write_raw("/count", {NUMBER!r}, bytes(12), number)
    if number == 99:
        bag.flush()
os.kill(os.getpid(), signal.SIGKILL)
"""
    assert subprocess.run([sys.executable, "-c", code], cwd=ROOT).returncode == -signal.SIGKILL
    hide_libraries(monkeypatch)
    write_counts(Writer(tmp_path), range(200, 210)).close()
    assert [time for time, *_ in Bag(tmp_path)] == [*range(100), *range(200, 210)]


def test_a_bag_has_one_writer_at_a_time(tmp_path):
    first = Writer(tmp_path)
    with pytest.raises(InputError, match="is being recorded by another process"):
        Writer(tmp_path)
    first.close()
    assert len(list(tmp_path.glob("*.mcap"))) == 1


def test_other_readers_find_every_file_and_the_qos(tmp_path):
    rosbag2 = pytest.importorskip("rosbags.rosbag2")
    for counts in (range(20_000), (), range(20_000, 20_005)):
        bag = Writer(tmp_path)
        bag.add_topic("/count", NUMBER, [Qos(depth=7, durability=1)])
        write_counts(bag, counts).close()
    with rosbag2.Reader(tmp_path) as reader:
        assert [time for _, time, _ in reader.messages()] == list(range(20_005))
        (offered,) = reader.connections[0].ext.offered_qos_profiles
    assert (offered.depth, offered.reliability.name) == (7, "RELIABLE")
    assert offered.durability.name == "TRANSIENT_LOCAL"
    listing = yaml.safe_load((tmp_path / "metadata.yaml").read_text())
    assert listing["rosbag2_bagfile_information"]["duration"] == {"nanoseconds": 20_004}
    assert read_fields(tmp_path, "count").values.ravel().tolist() == list(range(20_005))


def test_the_system_s_library_unpacks_zstd(monkeypatch):
    compress = pytest.importorskip("zstandard").compress
    plain = np.random.default_rng(0).bytes(300_000) + bytes(1 << 20)
    packed = compress(plain)
    hide_libraries(monkeypatch)
    assert decompress(packed * 2, "zstd") == plain * 2
    remnant = decompress(packed[:200_000], "zstd")
    assert len(remnant) >= 1 << 17 and plain.startswith(remnant)
    with pytest.raises(DamageError):
        decompress(b"not a frame", "zstd")
    with pytest.raises(InputError, match="sudo apt install python3-lz4"):
        decompress(packed, "lz4")
