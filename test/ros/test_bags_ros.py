"""Bags that real nodes recorded, against what their live monitor saw."""

import json
import time
from array import array
from contextlib import suppress

import numpy as np
import pytest
import yaml
from lab import outcome, wait_for
from recordings import FAULTS, ROBOTS, write_fleet

from dpbm_ros.analysis.bags import read_raw
from dpbm_ros.analysis.bags.rebuild import analyze
from dpbm_ros.analysis.replay.check import check
from dpbm_ros.analysis.replay.source import Replay
from dpbm_ros.cli.main import main
from dpbm_ros.errors import InputError
from dpbm_ros.rosbag import read_fields

pytestmark = pytest.mark.ros

RECORDED = FAULTS | {"run.record": True, "run.tolerance": 0, "run.neighbour_timeout": 10}
ENDLESS = RECORDED | {"run.max_updates": None, "run.processes": 2}


def assert_analysis_is_live(out):
    """The verdict, the final iterates and the curves, to the last digit."""
    assert main(["analyze", str(out / "bag"), "--out", str(out / "again")]) == 0
    (live, iterates), (again, from_bag) = outcome(out), outcome(out / "again")
    for key in ("status", "reason", "objective", "consensus_error", "x"):
        assert again[key] == live[key]
    assert from_bag.tobytes() == iterates.tobytes()
    assert again["notes"] == []
    curves = [
        np.genfromtxt(f / "metrics.csv", delimiter=",")[1:, :-1] for f in (out, out / "again")
    ]
    assert curves[0].size
    np.testing.assert_array_equal(*curves)
    return again


def wait_for_updates(bag, count, monitored=False):
    def least():
        with suppress(InputError):
            result = analyze([bag])[0]
            updates = [robot.updates for robot in result.robots.values()]
            is_measured = result.objective is not None and len(result.metrics) >= 3
            return len(updates) > 2 and min(updates) >= count and (is_measured or not monitored)

    wait_for(least, f"{count} updates in {bag}", lambda: time.sleep(0.2))


def test_a_run_with_delay_and_loss_is_analysed_and_replayed_exactly(lab, capsys):
    lossy = {"between": ["bee", "cat"], "loss": 0.6, "one_way": True}
    faults = {"network.slow": {"dog": 3}, "network.links": [lossy], "run.rate_hz": 40}
    fleet, out = write_fleet(lab.folder, RECORDED | faults), lab.folder / "out"
    assert lab.dpbm("run", fleet, "--out", out).finish() == 0
    findings = assert_analysis_is_live(out)["findings"]
    assert (findings["slowest_robot"], findings["worst_link"]) == ("dog", ["bee", "cat"])

    assert main(["replay", str(out / "bag"), str(fleet), "--out", str(out)]) == 0
    replayed = json.loads((out / "replay.json").read_text())
    assert replayed["reproduced"] == 4 * 60
    assert replayed["largest_error"] <= 1e-12

    lines = (lab.folder / "rows.csv").read_text().splitlines()
    lines[41] = lines[41].replace(",", "1,", 1)
    (lab.folder / "rows.csv").write_text("\n".join(lines))
    assert main(["replay", str(out / "bag"), str(fleet)]) == 1
    assert "differs: update 1 of bee" in capsys.readouterr().out


def test_an_interrupted_run_with_batches_is_analysed_and_replayed_exactly(lab):
    settings = ENDLESS | {"algorithm.batch_size": 8, "algorithm.method": "dpbm_exact"}
    fleet, out = write_fleet(lab.folder, settings), lab.folder / "out"
    run = lab.dpbm("run", fleet, "--out", out)
    wait_for_updates(out / "bag", 30, monitored=True)
    run.stop()
    result = assert_analysis_is_live(out)
    assert result["status"] == "interrupted"
    replayed = check(Replay([out], out / "fleet.yaml", []))
    assert (replayed.mismatch, replayed.gaps) == (None, [])
    assert replayed.reproduced >= sum(robot["updates"] - 2 for robot in result["robots"].values())


def test_each_robot_s_killed_recorder_loses_under_two_seconds_and_the_bags_merge(lab):
    fleet = write_fleet(
        lab.folder, ENDLESS | {"fleet.robots": ROBOTS[:3], "fleet.topology": "path"}
    )
    agents = [lab.dpbm("agent", fleet, "--robot", name, "--out", name) for name in ROBOTS[:3]]
    bags = [lab.folder / name / "bag" for name in ROBOTS[:3]]
    wait_for_updates(bags[1], 50)
    for agent, bag in zip(agents, bags, strict=True):
        killed_at = time.time_ns()
        agent.kill()
        assert not (bag / "metadata.yaml").exists()
        assert killed_at - max(stamp for *_, stamp in read_raw(bag)) < 2e9

    result, notes = analyze(bags)
    assert (result.status, list(result.robots)) == ("interrupted", ROBOTS[:3])
    assert sum("is cut short" in note for note in notes) == 3
    replayed = check(Replay(bags, fleet, []))
    assert replayed.mismatch is None
    assert replayed.reproduced >= 3 * 40

    whole, cut, partial = (bags[1] / "bag_0.mcap").read_bytes(), lab.folder / "cut.mcap", 0
    for size in np.random.default_rng(0).integers(len(whole), size=50):
        cut.write_bytes(whole[:size])
        try:
            partial += analyze([cut])[0].status in ("interrupted", "failed")
        except InputError as error:
            assert "is cut short" in str(error)
    assert partial >= 25


def durabilities(bag):
    """Of each topic's publishers, as rmw numbers them."""
    listing = yaml.safe_load((bag / "metadata.yaml").read_text())["rosbag2_bagfile_information"]
    topics = [entry["topic_metadata"] for entry in listing["topics_with_message_count"]]
    return {
        topic["name"]: [qos["durability"] for qos in yaml.safe_load(topic["offered_qos_profiles"])]
        for topic in topics
    }


def test_one_robot_records_the_others_and_goes_on_after_a_kill(lab):
    fleet = write_fleet(lab.folder, ENDLESS | {"fleet.robots": ROBOTS[:3]})
    lab.dpbm("agent", fleet, "--robot", "bee", "cat", "--set", "run.record=false")
    command, bag = ("agent", fleet, "--robot", "ant", "--out", "out"), lab.folder / "out/bag"
    first = lab.dpbm(*command)
    wait_for_updates(bag, 10)
    first.kill()
    before, second = (bag / "bag_0.mcap").read_bytes(), lab.dpbm(*command)
    wait_for_updates(bag / "bag_1.mcap", 10)
    assert second.stop() == 0
    assert "incompatible" not in first.output + second.output
    assert (bag / "bag_0.mcap").read_bytes() == before

    summary = analyze([bag])[0].history.summary()
    assert (len(summary.robots), summary.event_counts["restarted"]) == (3, 1)
    replayed = check(Replay([bag], fleet, []))
    assert replayed.mismatch is None
    stored = durabilities(bag)
    assert [stored[f"/site/team/{name}/iterate"] for name in ROBOTS[:3]] == [[1], [2], [2]]


def test_the_recorder_follows_a_publisher_that_offers_less_and_the_mismatch_is_logged(lab, peer):
    from rclpy.qos import qos_profile_sensor_data
    from std_msgs.msg import Float64, Float64MultiArray

    from dpbm_ros.ros import qos

    fleet, bag = write_fleet(lab.folder, ENDLESS), lab.folder / "out/bag"
    agent = lab.dpbm("agent", fleet, "--robot", "ant", "--out", "out")
    topic = "/site/team/objective"

    def is_recorded(value):
        with suppress(InputError):
            return value in read_fields(bag, topic).values

    latched = peer.node.create_publisher(Float64, topic, qos.LATCHED)
    latched.publish(Float64(data=1.0))
    peer.wait_for(lambda: is_recorded(1), "the latched message")
    sensor = peer.node.create_publisher(Float64, topic, qos_profile_sensor_data)
    peer.wait_for(lambda: sensor.publish(Float64(data=2.0)) or is_recorded(2), "the other")

    peer.node.create_subscription(Float64MultiArray, "/site/team/ant/estimate", print, qos.LATCHED)
    agent.wait_to_say("ant/estimate', requesting incompatible QoS")


def test_small_messages_do_not_push_an_occasional_large_one_out(peer):
    from std_msgs.msg import Float64MultiArray

    from dpbm_ros.ros import qos
    from dpbm_ros.ros.topics import RawMailbox, advertise

    sizes, heard = [400_000, *[900] * 9], []
    usual, largest = 8 * min(sizes), 8 * max(sizes)
    sending, receiving = qos.for_sending(usual, False, largest), qos.for_receiving(usual, largest)
    publisher = advertise(peer.node, Float64MultiArray, "mixed", sending)
    mailbox = RawMailbox(peer.node, Float64MultiArray, "mixed", receiving, raw=False)
    peer.wait_for(publisher.get_subscription_count, "a reader")
    for size in sizes:
        publisher.publish(Float64MultiArray(data=array("d", bytes(8 * size))))

    def has_all():
        heard.extend(len(message.data) for message, _ in mailbox.take())
        return len(heard) >= len(sizes)

    peer.wait_for(has_all, "every message")
    assert heard == sizes
