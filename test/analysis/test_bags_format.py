"""Our bags in other readers, and other writers' bags in ours."""

import shutil
import sqlite3
import sys
from collections import Counter
from contextlib import closing

import numpy as np
import pytest
import yaml
import zstandard
from mcap.reader import make_reader
from mcap.writer import CompressionType
from mcap.writer import Writer as McapWriter
from recordings import FAULTS, RESTART, assert_same_run, record, store
from rosbags.highlevel import AnyReader
from rosbags.rosbag2 import CompressionFormat, CompressionMode, Reader, StoragePlugin, Writer
from rosbags.typesys import Stores, get_typestore
from support import public_data

from dpbm_ros.analysis.bags import cdr, read_raw, recorded_settings
from dpbm_ros.analysis.bags.rebuild import analyze
from dpbm_ros.analysis.report.page import render_report
from dpbm_ros.errors import InputError
from dpbm_ros.protocol import wire
from dpbm_ros.protocol.messages import Iterate, Metrics, Status, Verdict

TYPES = get_typestore(Stores.ROS2_JAZZY)
PUBLIC = {  # the messages in each
    "compressed_bag": 0,
    "file_compression": 775,
    "jazzy_mcap_turtlesim": 2519,
    "mcap_split_wbag": 6074,
    "message_compression": 1127,
    "multiple_files": 52,
    "sqlite3_turtlesim_2024": 1747,
}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return record(tmp_path_factory.mktemp("run"), FAULTS | RESTART)


@pytest.fixture(scope="module")
def bag(run):
    return store(run.fleet.with_name("bag"), run.messages)


def test_rosbags_decodes_our_bag_from_the_definitions_in_it(run, bag):
    with AnyReader([bag]) as reader:
        read = [(c.topic, reader.deserialize(raw, c.msgtype)) for c, _, raw in reader.messages()]
        assert reader.message_count == len(read)
    sent = [m for m, _ in run.messages if isinstance(m, Iterate) and m.header.robot == 1]
    arrays = [message for topic, message in read if topic == "/site/team/bee/iterate"]
    for array, iterate in zip(arrays, sent, strict=True):
        packet = wire.pack(iterate)
        assert [(d.label, d.size, d.stride) for d in array.layout.dim] == [
            (label, size, size) for label, size in packet.sections
        ]
        assert array.data.tobytes() == packet.data.tobytes()
    for name in ("objective", "consensus_error"):
        np.testing.assert_array_equal(
            [message.data for topic, message in read if topic == f"/site/team/{name}"],
            [getattr(m, name) for m, _ in run.messages if isinstance(m, Metrics)],
        )
    assert wire.from_text(Verdict, dict(read)["/site/team/verdict"].data) == run.messages[-1][0]


def test_mcap_reads_our_bag_by_its_index(bag):
    with (bag / "bag_0.mcap").open("rb") as file:
        reader = make_reader(file, validate_crcs=True)
        assert reader.get_header().profile == "ros2"
        read = [(c.topic, s.name, m.data, m.log_time) for s, c, m in reader.iter_messages()]
    assert read == list(read_raw(bag))
    listing = yaml.safe_load((bag / "metadata.yaml").read_text())["rosbag2_bagfile_information"]
    assert Counter(topic for topic, *_ in read) == {
        entry["topic_metadata"]["name"]: entry["message_count"]
        for entry in listing["topics_with_message_count"]
    }


@pytest.mark.parametrize("little_endian", [True, False])
@pytest.mark.parametrize("label", ["", "a", "ab", "abc", "abcd", "dpbm/γ"])
def test_arrays_are_aligned_as_another_codec_has_them(label, little_endian):
    packet = wire.Packet(((label, 2), ("x", 1)), np.array([1.5, -2.0, 1e-300]))
    message = TYPES.deserialize_cdr(cdr.encode_array(packet), cdr.ARRAY)
    theirs = bytes(TYPES.serialize_cdr(message, cdr.ARRAY, little_endian=little_endian))
    sections, data = cdr.decode_array(theirs)
    assert (sections, data.tolist()) == (packet.sections, packet.data.tolist())
    for size in range(len(theirs)):
        with pytest.raises(wire.RefusedError):
            cdr.decode_array(theirs[:size])


def test_a_bag_of_zstd_chunks_is_analysed_with_nothing_from_pip(run, bag, tmp_path, monkeypatch):
    file = with_mcap(tmp_path / "a.mcap", list(read_raw(bag)), compression=CompressionType.ZSTD)
    for name in ("mcap", "rosbags", "zstandard", "lz4"):
        monkeypatch.setitem(sys.modules, name, None)
    assert_same_run(analyze([file])[0], run.result)


def test_the_settings_come_from_the_first_status(run, bag, tmp_path):
    assert recorded_settings(bag) == run.result.settings
    silent = store(tmp_path, [(m, t) for m, t in run.messages if not isinstance(m, Status)])
    with pytest.raises(InputError, match="status message"):
        recorded_settings(silent)


@pytest.mark.parametrize(("name", "count"), PUBLIC.items())
def test_another_system_s_bag_is_read_whole_and_its_topics_are_listed(name, count):
    path = public_data(f"rosbag2/{name}")
    with Reader(path) as reader:
        theirs = [(c.topic, c.msgtype, bytes(raw), time) for c, time, raw in reader.messages()]
    assert len(theirs) == count
    ours = list(read_raw(path))
    assert sorted(m[:3] for m in ours) == sorted(m[:3] for m in theirs)
    assert [m[3] for m in ours] == sorted(m[3] for m in ours)
    with pytest.raises(InputError, match="There is no run") as error:
        analyze([path])
    for (topic, type_name), number in Counter(m[:2] for m in theirs).items():
        assert f"{topic} ({type_name}): {number}" in str(error.value)
    assert ("holds no messages" in str(error.value)) == (not count)
    assert "cut short" not in str(error.value)


def with_rosbags(folder, messages, plugin, compression=CompressionMode.NONE):
    writer = Writer(folder, version=9, storage_plugin=plugin)
    if compression != CompressionMode.NONE:
        writer.set_compression(compression, CompressionFormat.ZSTD)
    with writer:
        topics = dict.fromkeys(message[:2] for message in messages)
        connections = {key: writer.add_connection(*key, typestore=TYPES) for key in topics}
        for topic, type_name, data, time in messages:
            writer.write(connections[topic, type_name], time, data)
    return next(path for path in folder.iterdir() if path.name != "metadata.yaml")


def with_mcap(path, messages, **options):
    writer = McapWriter(str(path), **options)
    writer.start("ros2")
    channels = {
        (topic, name): writer.register_channel(topic, "cdr", writer.register_schema(name, "", b""))
        for topic, name in dict.fromkeys(message[:2] for message in messages)
    }
    for topic, name, data, time in messages:
        writer.add_message(channels[topic, name], time, data, time)
    writer.finish()
    return path


@pytest.fixture(scope="module")
def page(bag):
    return render_report(analyze([bag])[0])


@pytest.mark.parametrize("name", PUBLIC)
def test_our_messages_in_the_layout_of_a_public_bag_give_the_same_report(name, bag, page, tmp_path):
    """sqlite3 bags are the public files themselves, with our messages beside their own."""
    folder = shutil.copytree(
        public_data(f"rosbag2/{name}"), tmp_path / name, copy_function=shutil.copyfile
    )
    folder.chmod(0o755)
    metadata = (folder / "metadata.yaml").read_text()
    files, messages = sorted(folder.glob("*_[0-9].*")), list(read_raw(bag))
    size = -(-len(messages) // len(files))
    for number, file in enumerate(files):
        part = [(*m[:3], m[3] + 2 * 10**18) for m in messages[number * size :][:size]]
        if "compression_mode: MESSAGE" in metadata:
            part = [(topic, kind, zstandard.compress(data), t) for topic, kind, data, t in part]
        if file.suffix == ".mcap":
            with_mcap(file, part, compression=CompressionType.NONE)
        else:
            add_to_database(file, part)
    result, notes = analyze([folder])
    assert notes == []
    assert render_report(result) == page


def add_to_database(file, messages):
    is_packed = file.suffix == ".zstd"
    if is_packed:
        file.write_bytes(zstandard.ZstdDecompressor().decompressobj().decompress(file.read_bytes()))
    with closing(sqlite3.connect(file)) as database, database:
        width = len(database.execute("PRAGMA table_info(topics)").fetchall())
        ids = {key: 100 + k for k, key in enumerate(dict.fromkeys(m[:2] for m in messages))}
        rows = [(number, *key, "cdr", *[""] * (width - 4)) for key, number in ids.items()]
        database.executemany(f"INSERT INTO topics VALUES ({','.join('?' * width)})", rows)
        query = "INSERT INTO messages (topic_id, data, timestamp) VALUES (?, ?, ?)"
        database.executemany(query, [(ids[m[:2]], *m[2:]) for m in messages])
        # Spread over our run, the other system's messages would set the clock back in each file.
        database.execute("UPDATE messages SET timestamp = ? WHERE topic_id < 100", [messages[0][3]])
    if is_packed:
        file.write_bytes(zstandard.compress(file.read_bytes()))


@pytest.mark.parametrize("plugin", StoragePlugin)
@pytest.mark.parametrize("mode", ["NONE", "FILE", "MESSAGE"])
def test_a_bag_that_rosbags_wrote_is_read_as_a_folder_or_a_file(plugin, mode, run, bag, tmp_path):
    file = with_rosbags(tmp_path / "bag", list(read_raw(bag)), plugin, CompressionMode[mode])
    for path in (file.parent, file.parent / "metadata.yaml", tmp_path):
        assert_same_run(analyze([path])[0], run.result)
    assert_same_run(analyze([file.rename(tmp_path / "it's 100% #1?")])[0], run.result)


@pytest.mark.parametrize("options", [{"compression": CompressionType.LZ4}, {"use_chunking": False}])
def test_other_kinds_of_mcap_are_read(options, run, bag, tmp_path):
    file = with_mcap(tmp_path / "a.mcap", list(read_raw(bag)), **options)
    assert_same_run(analyze([file])[0], run.result)


def test_a_split_is_read_in_the_order_of_its_numbers_and_a_lost_file_is_named(run, bag, tmp_path):
    messages = list(read_raw(bag))
    size = len(messages) // 11
    names = [with_mcap(tmp_path / f"b_{k}.mcap", messages[k * size :][:size]) for k in range(12)]
    assert_same_run(analyze([tmp_path])[0], run.result)
    listing = {"relative_file_paths": [name.name for name in names]}
    (tmp_path / "metadata.yaml").write_text(yaml.dump({"rosbag2_bagfile_information": listing}))
    names[3].unlink()
    assert analyze([tmp_path])[1] == [f"{tmp_path} lacks b_3.mcap, which its metadata.yaml lists."]


@pytest.mark.parametrize("text", [b"", b"\0\0\0", b"a: [", b"rosbag2_bagfile_information: 3"])
def test_a_broken_metadata_yaml_does_not_matter(text, run, bag, tmp_path):
    folder = shutil.copytree(bag, tmp_path / "bag")
    (folder / "metadata.yaml").write_bytes(text)
    assert_same_run(analyze([folder])[0], run.result)


def test_a_killed_sqlite_recorder_s_log_is_read(run, bag, tmp_path):
    messages = list(read_raw(bag))
    file = with_rosbags(tmp_path / "bag", messages[:50], StoragePlugin.SQLITE3)
    with closing(sqlite3.connect(file)) as recorder:
        recorder.execute("PRAGMA journal_mode = WAL")
        recorder.execute("SELECT * FROM topics").fetchall()
        add_to_database(file, messages[50:])
        left = shutil.copytree(file.parent, tmp_path / "left")
    assert (left / "bag.db3-wal").stat().st_size > 0
    assert len(list(read_raw(left))) == len(messages)


@pytest.mark.parametrize("kind", ["ours", "plain mcap", "sqlite3", "sqlite3 in zstd"])
def test_a_bag_cut_anywhere_gives_a_true_partial_result_or_a_clear_error(kind, run, bag, tmp_path):
    file, messages = bag / "bag_0.mcap", list(read_raw(bag))
    if kind == "plain mcap":
        file = with_mcap(tmp_path / "a", messages, compression=CompressionType.NONE)
    elif kind != "ours":
        mode = CompressionMode.FILE if "zstd" in kind else CompressionMode.NONE
        file = with_rosbags(tmp_path / "a", messages, StoragePlugin.SQLITE3, mode)
    whole, cut, partial = file.read_bytes(), tmp_path / "cut", 0
    sent = {m.x.tobytes() for m, _ in run.messages if isinstance(m, Iterate)}
    for size in [0, 3, 8, *np.random.default_rng(0).integers(len(whole), size=50)]:
        cut.write_bytes(whole[:size])
        try:
            result, notes = analyze([cut])
        except InputError as error:
            assert str(cut) in str(error)
            continue
        assert {robot.x.tobytes() for robot in result.robots.values()} <= sent
        if result.status != run.result.status:
            assert result.status in ("interrupted", "failed")
            assert "cut short" in notes[0]
            partial += 1
    assert partial >= (5 if "zstd" in kind else 25)


def test_a_damaged_chunk_is_skipped_and_zeros_end_the_file(run, bag, tmp_path):
    whole = (bag / "bag_0.mcap").read_bytes()
    with (bag / "bag_0.mcap").open("rb") as file:
        chunks = make_reader(file).get_summary().chunk_indexes
    at, end = chunks[0].chunk_start_offset + 200, chunks[-1].chunk_start_offset
    (tmp_path / "a").write_bytes(whole[:at] + bytes(20) + whole[at + 20 :])
    result, notes = analyze([tmp_path / "a"])
    assert notes[0] == f"{tmp_path / 'a'} is damaged."
    assert result.x.tobytes() == run.result.x.tobytes()
    (tmp_path / "a").write_bytes(whole[:end] + bytes(1 << 20))
    assert analyze([tmp_path / "a"])[1][0] == f"{tmp_path / 'a'} is cut short."


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (None, "there is no such bag"),
        (b"", "is empty"),
        (b"time,x\n1,2\n", "is neither MCAP nor sqlite3"),
        (b"#ROSBAG V2.0\n", "is a ROS 1 bag"),
    ],
)
def test_what_is_no_bag_is_refused(content, message, tmp_path):
    if content is not None:
        (tmp_path / "a").write_bytes(content)
    with pytest.raises(InputError, match=message):
        analyze([tmp_path / "a"])


def test_a_folder_of_bags_names_them(bag, tmp_path):
    shutil.copytree(bag, tmp_path / "rover")
    with pytest.raises(InputError, match=r"Name the bags inside it: .*rover"):
        analyze([tmp_path])
