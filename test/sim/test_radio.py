"""Paths, the contacts that follow from them, and fleets that talk only in range."""

import math
import re
import shutil
import subprocess
import sys

import numpy as np
import pytest
from fleets import Regression, best_map, distance
from support import ROOT, public_data

from dpbm_ros.analysis.report.contacts import draw_contacts
from dpbm_ros.api import simulate
from dpbm_ros.cli.main import main
from dpbm_ros.errors import InputError
from dpbm_ros.sim import contacts as limits
from dpbm_ros.sim.contacts import Contacts, load_contacts, range_crossings
from dpbm_ros.sim.paths import RobotPath

KEEP, RELAY = "run.neighbour_timeout=null", "fleet.relay=true"
STILL, PASSING = [(0, 0, 0)], [(0, -5, 0.6), (10, 5, 0.6)]  # within 1 m from 4.2 s to 5.8 s
UNIX, EAST, NORTH = 1_700_000_000.25, 458_084.7, 5_429_385.2


@pytest.fixture
def pair(tmp_path):
    return Regression(tmp_path, robots=2)


def contacts_of(fleet, *paths, settings=(KEEP,)):
    return load_contacts(fleet.config(fleet.on_paths(*paths), *settings))


def with_text(pair, text):
    """The contacts of a robot at the origin with one whose file has this text."""
    config = pair.config(pair.on_paths(STILL, STILL), KEEP)
    pair.path.with_name("robot_1_path.csv").write_text(text)
    return load_contacts(config)


@pytest.mark.parametrize(
    ("one", "other", "changes"),
    [
        (STILL, PASSING, [4.2, 5.8]),
        (STILL, [(0, 1, 0)], [-math.inf, math.inf]),
        (STILL, [(0, -5, 1.1), (10, 5, 1.1)], []),
        (STILL, [(3, 0, 0), (5, 2, 0)], [-math.inf, 4]),
        (STILL, [(-10, 0, 0), (0, 9, 0), (9, 0, 0)], [8, math.inf]),
        (STILL, [(2, 5, 0), (2, 0, 0), (3, 0, 0), (3, 5, 0), (4, 5, 0), (4, -5, 0)], [2, 3]),
        ([(0, -3, 0), (3, 0, 0)], [(7, 4, 0), (11, 0, 0)], [10, math.inf]),
    ],
    ids=["pass", "at the range", "miss", "late start", "before 0", "jumps", "early end"],
)
def test_contacts_follow_from_the_paths(pair, one, other, changes):
    (found,) = contacts_of(pair, one, other).changes.values()
    assert found == pytest.approx(changes, abs=1e-5)


def test_contacts_agree_with_distances_along_random_paths():
    random, instants = np.random.default_rng(0), np.linspace(0, 120, 3001)
    for _ in range(20):
        paths = [
            RobotPath(np.sort(random.uniform(-5, 100, rows)), random.uniform(0, 5, (rows, 2)))
            for rows in random.integers(1, 60, 2)
        ]
        contacts = Contacts({("a", "b"): range_crossings(*paths, 2.0)})
        is_near = np.hypot(*(paths[0].at(instants) - paths[1].at(instants))) <= 2
        assert [contacts.in_range("b", "a", now) for now in instants] == is_near.tolist()


@pytest.mark.parametrize("per_second", [1, 1e3, 1e6, 1e9])
def test_unix_times_count_from_the_earliest_and_utm_loses_nothing(pair, per_second):
    def recorded(rows):
        return (np.array(rows) + np.array([UNIX, EAST, NORTH])) * [per_second, 1, 1]

    contacts = contacts_of(pair, recorded([(2, 0, 0), (3, 0, 0)]), recorded(PASSING))
    assert contacts.changes["robot_0", "robot_1"] == pytest.approx([4.2, 5.8], abs=1e-4)
    assert "earliest time, 1700000000.25." in " ".join(contacts.notes)


@pytest.mark.parametrize(
    ("text", "note"),
    [
        ("y;x;time\r\n0,6;-5;0\r\n0,6;5;10\r\n", ""),
        ("Time [s],pose.position.x,Y (m),z\n0,-5,0.6,7\n10,5,0.6,7\n", ""),
        ("stamp.sec,stamp.nanosec,x,y\n0,500000000,-4.5,0.6\n10,0,5,0.6\n", ""),
        ("# time,x,y\n0,-5,0.6\n10,5,0.6\n", ""),
        ("0 -5 0.6 1.57\n10 5 0.6 1.57\n", "first three columns"),
        ("time,x,y\n0,-5,0.6\n5,nan,nan\n10,5,0.6\n", "Dropped 1 of 3 rows"),
        ("time,x,y\n0,-5,0.6\n10,5,0.6\n11,0", "cut short at the end"),
        ("time,x,y\n0,-5,0.6\n10,5,0.6\n" + "\0" * 30, "zero bytes"),
        ("time,x,y\n0,-5,0.60\n" + "10,5,0.60\n" * 30 + "20,0,0", "cut short at the end"),
    ],
)
def test_files_are_read_as_loggers_write_them(pair, text, note):
    contacts = with_text(pair, text)
    assert contacts.changes["robot_0", "robot_1"] == pytest.approx([4.2, 5.8], abs=1e-5)
    assert note in " ".join(contacts.notes) and len(contacts.notes) == bool(note)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "no row with a time and a position"),
        ("time,x,y\n", "no row with a time and a position"),
        ("time,x,y\n0,1,\n1,2,\n", "no row with a time and a position"),
        ("0,1\n1,2\n", "line 1 has only 2 column"),
        ("time,lat,lon\n0,49.1,8.4\n", "no column is named x. There are 'time', 'lat' and 'lon'"),
        ("time,x_mm,y_mm\n0,1,2\n", "no column is named x"),
        ("time,gps.x,odom.x,y\n0,1,1,2\n", "x may be the column 'gps.x' or 'odom.x'"),
        ("time,x,y\n0,1,2\n1,1,2\n2,1.o,2\n", "line 4, column 'x': '1.o' is not a finite number"),
        ("time,x,y\n12:00:01,1,2\n", "line 2: the time '12:00:01' is not a number"),
        ("time,x,y\n0,1,2\n5,1,2\n3,1,2\n", "line 4: the time goes back from 5 to 3"),
        ("time,x,y\n0,1,2\n1,1e300,2\n", "line 3: x and y may be at most"),
        ("time,x,y\n0,1,2\n1700000000,1,2\n", "more than the limit of a day"),
    ],
)
def test_a_bad_file_is_named_with_its_fault(pair, text, cause):
    with pytest.raises(InputError, match=rf"robot_1_path\.csv: .*{re.escape(cause)}") as caught:
        with_text(pair, text)
    assert "problem.data" not in str(caught.value)


def test_paths_on_two_clocks_are_refused_or_noted(pair):
    with pytest.raises(InputError, match=r"robot_1_path.* 0 in .*robot_0_path.*one clock"):
        contacts_of(pair, PASSING, [(UNIX, 0, 0), (UNIX + 1, 0, 0)])
    notes = contacts_of(pair, PASSING, [(3610, 5, 0), (3620, 0, 0)]).notes
    assert re.search(r"robot_0_path.csv ends 3600 s before .*robot_1_path.csv begins", notes[0])


def test_bad_settings_are_refused_before_anything_is_written(pair, tmp_path, capsys, monkeypatch):
    with pytest.raises(InputError, match=r"network\.radio\.paths must name a file for each robot"):
        pair.config("network.radio={range: 1, paths: path.csv}")
    radio = pair.on_paths(STILL, PASSING)
    with pytest.raises(InputError, match=r"network\.radio\.range must be above 0"):
        pair.config(radio, "network.radio.range=0")
    monkeypatch.setattr(limits, "MOST_COMPARED", 2)
    with pytest.raises(InputError, match="3 rows together, and the limit for 2 robots is 2"):
        load_contacts(pair.config(radio))
    (tmp_path / "robot_1_path.csv").unlink()
    for command in (["check"], ["simulate", "--out", str(tmp_path / "out")]):
        assert main([*command, str(pair.path), "--set", radio]) == 2
        assert "robot_1_path.csv: there is no such file" in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("places", "settings", "note"),
    [
        ([0, 1, 9], [KEEP], "never bring [robot_0 and robot_1] and [robot_2] within"),
        ([0, 1, 2], [KEEP], "robot_0–robot_2 never meet. Set fleet.relay: true"),
        ([0, 1, 2], ["fleet.open=true"], "possible link(s) robot_0–robot_2 never meet"),
        ([0, 0, 0], [], "Are x and y in metres?"),
    ],
)
def test_what_would_spoil_the_run_is_said_before_it(tmp_path, places, settings, note):
    paths = [[(0, x, 0)] for x in places]
    (said,) = contacts_of(Regression(tmp_path, robots=3), *paths, settings=settings).notes
    assert note in said


@pytest.mark.parametrize("leaves", [True, False])
def test_dropping_links_is_warned_of_only_if_robots_part(pair, leaves):
    path = [(0, 0, 0), (9, 9, 0)] if leaves else [(0, 9, 0), (9, 0, 0)]
    notes = contacts_of(pair, STILL, path, settings=[]).notes
    assert ["Set run.neighbour_timeout: null" in note for note in notes] == [True] * leaves


@pytest.mark.parametrize("relays", [True, False])
def test_links_chosen_along_a_chain_of_robots_need_relays(tmp_path, relays):
    fleet = Regression(tmp_path, robots=6, fleet={"open": True, "relay": relays})
    radio = fleet.on_paths(*[[(0, 0.9 * place, 0)] for place in range(6)])
    result = fleet.simulation(radio, "run={rate_hz: 10, neighbour_timeout: 2}").run()
    error = distance([robot.x for robot in result.robots.values()], fleet.optimum())
    assert (result.status == "converged", error < 1e-4) == (relays, relays)
    assert ("fleet.relay" in result.advice) != relays


def test_robots_agree_only_once_they_have_met(pair):
    simulation = pair.simulation(pair.on_paths(STILL, [(60, 9, 0), (60, 0, 0)]), KEEP)
    simulation.advance(59.9)
    for robot, agent in simulation.agents.items():
        assert distance(agent.x, pair.optimum(robot)) < 1e-3
    result = simulation.run()
    assert result.status == "converged"
    assert distance([robot.x for robot in result.robots.values()], pair.optimum()) < 1e-5


@pytest.mark.parametrize("settings", [[KEEP], []], ids=["kept", "dropped"])
@pytest.mark.parametrize("leaves", [0, 0.3])
def test_robots_that_part_too_soon_have_not_converged(pair, settings, leaves):
    radio = pair.on_paths(STILL, [(leaves, 0, 0), (leaves, 9, 0)])
    assert pair.simulation(radio, *settings).run().status == "failed"


def test_the_chart_has_each_pair_and_when_all_are_connected():
    changes = {("a", "b"): [-math.inf, 40], ("a", "c"): [], ("b", "c"): [30, 50, 90, math.inf]}
    chart = draw_contacts(Contacts(changes), 100.0)
    shares = {row.label: row.share for row in chart.rows}
    assert shares == pytest.approx({"All connected": 0.1, "a – b": 0.4, "a – c": 0, "b – c": 0.3})
    assert (chart.total, chart.median) == (3, 20)
    assert chart.rows[-1].bars == "M30.00 0H50.00M90.00 0H100.00"


def test_the_chart_of_a_large_fleet_has_a_row_for_each_robot():
    changes = {(f"r{i}", f"r{j}"): [] for i in range(9) for j in range(i + 1, 9)}
    changes |= {("r0", "r1"): [0, 3], ("r1", "r2"): [2, 5]}
    shares = [row.share for row in draw_contacts(Contacts(changes), 10.0).rows]
    assert shares == pytest.approx([0, 0.3, 0.5, 0.3, *[0] * 6])


@pytest.mark.slow
def test_real_robots_with_a_range_of_a_metre_all_reach_the_central_map(tmp_path):
    example, data = ROOT / "examples" / "mrclam", tmp_path / "data"
    subprocess.run(
        [sys.executable, example / "sightings.py", public_data("mrclam6"), data], check=True
    )
    result = simulate(shutil.copy(example / "roaming.yaml", tmp_path), out=tmp_path / "out")
    tables = [np.loadtxt(data / f"{name}.csv", delimiter=",", skiprows=1) for name in result.robots]
    maps = np.array([robot.x.reshape(-1, 2) for robot in result.robots.values()])
    assert (result.status, len(maps)) == ("converged", 5)
    assert np.linalg.norm(maps - best_map(tables), axis=2).max() < 1e-3
    page = (tmp_path / "out" / "report.html").read_text()
    assert float(re.search(r"(?s)All connected.*?<span>([\d.]+)%", page)[1]) < 2
