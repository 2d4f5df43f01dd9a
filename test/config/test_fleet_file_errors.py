"""A bad fleet file is refused with its place and its cause, quickly and in little memory."""

import itertools
import os
import random
import subprocess
import sys
from pathlib import Path

import pytest
from support import ROOT
from test_fleet_file import FULL, SMALL

from dpbm_ros.config.file import load_config, parse_setting, to_yaml
from dpbm_ros.errors import InputError


@pytest.fixture
def refusal(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def refusal(content, *overrides):
        Path("fleet.yaml").write_bytes(content if isinstance(content, bytes) else content.encode())
        with pytest.raises(InputError) as error:
            load_config("fleet.yaml", overrides)
        return str(error.value)

    return refusal


def test_a_misspelt_key_gets_its_line_and_the_right_key(refusal):
    assert refusal(f"{SMALL}algorithm:\n  cuts: 5\n  modle: polyak\n") == (
        "fleet.yaml:5: algorithm.modle is not a setting. Did you mean model?"
    )


def test_a_disconnected_graph_gets_its_parts(refusal):
    fleet = "fleet:\n  robots: [a, b, c, d, e]\n  topology: [[a, c], [b, d]]\n"
    assert refusal(fleet + "problem: {loss: huber}") == (
        "fleet.yaml:3: fleet.topology leaves the fleet in 3 parts: "
        "{a and c}, {b and d} and {e}. Add edges between them."
    )


@pytest.mark.parametrize(
    ("more", "line", "words"),
    [
        ("run:\n  seed: 1\n  seed: 2", 5, "run.seed is given twice, first on line 4"),
        ("fleet: {robots: 4}", 3, "fleet is given twice, first on line 1"),
        ("verison: 1", 3, "Did you mean version?"),
        ("Run: {}", 3, "Did you mean run?"),
        ("run:\nseed: 1", 4, "Did you mean run.seed? Check its section and indentation"),
        ("run.seed: 1", 3, "each part of a dotted key on its own line"),
        ("run: {seed:1}", 3, "a space after the colon"),
        ("run:\n  seed:1", 3, "a space after the colon"),
        ("run:\n  tolerance: 0,001", 4, "decimals with a point"),
        ("run:\n  max_updates: 10,000", 4, "thousands with no comma"),
        ("run: {tolerance: 0,001}", 3, "a comma splits a number in run"),
        ("run:\n  seed: 1\n\tmode: sync", 5, "indented with a tab"),
        ("run:\n  seed: 1\n mode: sync", 5, "Check the indentation"),
        ("run:\n  checkpoint: {robot}/state", 4, "Put a path with {robot} in quotes"),
        ('run:\n  checkpoint: "C:\\Users"', 4, "backslashes in single quotes"),
        ("x:\n  ignore: [%time]", 4, 'in quotes, as in "%time"'),
        ("x:\n  ignore:\n    - %time", 5, 'in quotes, as in "%time"'),
        ('x: {path: "{robot}.csv", label: %time}', 3, 'in quotes, as in "%time"'),
        ('x: {path: "{robot}.db3", columns: [effort[2]]}', 3, "a field with an index in quotes"),
        ("x:\n  columns: [/{robot}/x, y]", 4, "a name or path with {robot} in quotes"),
        ("```", 3, "Remove the ``` lines"),
        ("---\nrun: {}", 4, "a second YAML document"),
        ("run: *other", 3, "no complete anchor"),
        ("run: &loop {seed: *loop}", 3, "no complete anchor"),
        ("run: {<<: 1}", 3, "<< merges mappings"),
        ("run: !!python/name:os.getcwd ''", 3, "is not supported"),
        ("[a]: 1", 3, "a key must be a word"),
        ("version: 2\nfuture: {}", 3, "reads only version 1"),
    ],
)
def test_bad_yaml(refusal, more, line, words):
    message = refusal(SMALL + more)
    assert message.startswith(f"fleet.yaml:{line}: ") and words in message


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "fleet.yaml: the file is empty"),
        ("1,2,3\n4,5,6\n", "not settings"),
        (b"\x1f\x8b\x08\x00", "fleet.yaml:1: this is not a text file"),
        ("problem: {loss: huber}", "fleet.robots is required"),
        ("fleet: {robots: 2}", "problem.loss is required"),
        (f"{SMALL}run: {{checkpoint: état}}".encode("cp1252"), "Save it as UTF-8"),
    ],
)
def test_what_is_no_fleet_file(refusal, content, words):
    assert words in refusal(content)


def test_a_file_that_cannot_be_read(tmp_path):
    for path in (tmp_path / "absent.yaml", tmp_path):
        with pytest.raises(InputError, match=f"{path.name}: cannot read the fleet file"):
            load_config(path)


@pytest.mark.parametrize(
    ("override", "words"),
    [
        ("run.seed", "has no value"),
        ("run..seed=1", "is not a key"),
        ("run.sed=1", "Did you mean seed?"),
        ("fleet.robots=0", "from 1 to 10000 robots"),
        ("fleet.robots=2.5", "a count or a list of names"),
        ("fleet.robots=[a, b, a]", "fleet.robots.2 repeats the name a"),
        ("fleet.robots=[tb-1]", "ROS refuses. Use ASCII letters, digits and underscores"),
        ("fleet.robots=[1, 2]", "as in robot_1"),
        ("fleet.robots=[monitor]", "monitor node has that name"),
        (f"fleet.robots=[{'a' * 101}]", "at most 100 characters"),
        ("fleet.name=my fleet", "as in my_fleet"),
        ("fleet.topology=rign", "Did you mean ring?"),
        ("fleet.topology=[[robot_0, robot1]]", "not in the fleet. Did you mean robot_1?"),
        ("fleet.topology=[[robot_0, robot_0]]", "joins robot_0 to itself"),
        ("fleet.topology=[[robot_0, robot_1, robot_2]]", "must be a list of 2"),
        ("fleet={robots: 1001, topology: complete}", "500500 edges"),
        ("problem.loss=mine.py", "file.py:factory"),
        ("problem.options={delta: 0,2}", "a comma splits a number in problem.options"),
        ("problem.options.delta=inf", "a finite number"),
        ("problem.regularizer.l1=-1", "at least 0"),
        ("problem.regularizer.l1=.nan", "must be a number"),
        ("problem.regularizer={lower: [0, 2], upper: 1}", "above upper in coordinate 1"),
        ("problem.regularizer={lower: [0, 0], upper: [1]}", "has 2 numbers, but upper has 1"),
        ("problem.regularizer={lower: [3, 4], radius: 1}", "radius must be at least 5"),
        ("problem.regularizer.lower=[]", "Use null for no bound"),
        ("problem.regularizers.rover={l1: 1}", "Its robots are robot_0, robot_1 and robot_2"),
        ("problem.data={path: a.csv, scenario: survey}", "exclude each other"),
        ("problem.data={live: true, scale: minmax}", "not known in advance"),
        ("problem.data={label: y, ignore: y}", "leaves out the label"),
        ("problem.data.scale={offset: [0], divisor: [0]}", "not 0"),
        ("problem.data.ignore=[%time]", "Put each name in quotes"),
        ("problem.data.label={robot}", "Put {robot} in quotes"),
        ("problem.data.columns=[a, b, a]", "columns.2 repeats 'a'"),
        ("problem.data={columns: [a, y], label: y}", "holds the label"),
        ("problem.data={columns: [a], ignore: [a]}", "which is in columns"),
        ("problem.data={columns: [a], features: 2}", "is 2, but columns lists 1"),
        ("problem.data={topic: imu, label: y}", "must list the features as fields"),
        ("problem.data={topic: imu, columns: x}", "label must name a field"),
        ("problem.data.topic=imu//data", "must be a topic such as"),
        ("problem.start=[]", "Use null for the default"),
        ("problem.start=[0, inf]", "must be finite"),
        ("problem.weights=rows", "must be robots or samples"),
        ("problem.data.split=bloks", "Did you mean blocks?"),
        ("problem.data.encoding=hex", "a text encoding"),
        ("algorithm.alpha=auto", "only with dpbm_exact"),
        ("algorithm.cuts=1001", "from 1 to 1000"),
        ("algorithm.cuts=2.5", "a whole number"),
        ("algorithm.cuts=true", "a whole number"),
        (f"run.seed={'9' * 5000}", "a whole number"),
        ("run.record=2", "true or false"),
        ("run.checkpoint=true", "must be a path"),
        ("network.loss=10", "0.1 is 10%"),
        ("network.delay=[2, 1]", "no later than its end"),
        ("network.links=[{between: [robot_0, robot_1]}]", "has no fault"),
        ("network.stops=[{robot: robot_0, at: 5, restart: 2}]", "later than the stop"),
        ("network.stops=[{robot: robot_0, at: 1}, {robot: robot_0, at: 2}]", "not running"),
    ],
    ids=lambda text: text[:40],
)
def test_bad_settings(refusal, override, words):
    message = refusal(SMALL, override)
    assert message.startswith("--set") and words in message and len(message) < 300


def test_a_faulty_link_must_be_an_edge(refusal):
    assert "scout and null are not neighbours" in refusal(FULL, "network.links.0.between.1='null'")
    assert "with no item 1" in refusal(FULL, "network.links.1.loss=0.1")


@pytest.mark.parametrize(
    ("key", "value", "words"),
    [
        ("run.rate_hz", 0, "run.rate_hz must be from"),
        ("run.rate_hz", float("nan"), "must be a number"),
        ("algorithm.step_size", True, "a number or backtracking"),
        ("rnu.seed", 1, "Did you mean run?"),
        ("network.delay.0", 1, "as a whole"),
    ],
)
def test_one_bad_setting(key, value, words):
    with pytest.raises(InputError, match=words):
        parse_setting(key, value)


def test_a_damaged_file_is_refused_or_reruns(tmp_path):
    chance, path, loaded = random.Random(0), tmp_path / "fleet.yaml", 0
    pieces = [*"[]{}:,-&*!|>#?'\"\t\n 0", "", "null", "inf", "1e999", "*shared", "<<: ", "[]", "{}"]
    for _ in range(600):
        at = chance.randrange(len(FULL))
        damaged = FULL[:at] + chance.choice(pieces) + FULL[at + chance.randrange(8) :]
        path.write_text(damaged, "utf-8")
        try:
            config = load_config(path)
        except InputError as error:
            assert str(error).startswith(str(path))
        else:
            loaded += 1
            path.write_text(to_yaml(config))
            assert load_config(path) == config
    assert 20 < loaded < 300


def bomb(level):
    levels = (f"l{i}: &l{i} {level.replace('@', f'*l{i - 1}')}" for i in range(1, 30))
    return "\n".join(["l0: &l0 {a: b}", *levels])


PAST_THE_LIMITS = {
    "at most 500000 values": [
        bomb("[@, @, @, @, @, @, @, @, @]"),
        bomb("{<<: [@, @, @, @, @, @, @, @, @]}"),
        f"a: &a {'x' * 10**6}\nb: [{'*a, ' * 10**4}]",
    ],
    "at most 32 deep": ["a: " + "[" * 10**6, "- " * 10**6],
    "at most 8 MiB": ["#" * (8 * 2**20 + 1)],
    "to 10000 robots": [SMALL.replace("3", "1e12")],
    "the limit is 500000": [SMALL.replace("3", "10000, topology: complete")],
}
CAPPED = """
import resource, sys
from dpbm_ros.errors import InputError
from dpbm_ros.config.file import load_config
with open("/proc/self/statm") as statm:
    cap = int(statm.read().split()[0]) * resource.getpagesize() + 100 * 2**20
resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
for path in sys.argv[1:]:
    try:
        load_config(path)
    except InputError as error:
        print(error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="caps memory as Linux does")
def test_the_limits_hold_within_100_mib(tmp_path):
    cases = [(words, text) for words, texts in PAST_THE_LIMITS.items() for text in texts]
    paths = [tmp_path / f"{i}.yaml" for i in range(len(cases))]
    for path, (_, text) in zip(paths, cases, strict=True):
        path.write_text(text)
    command = [sys.executable, "-c", CAPPED, *paths]
    env = {**os.environ, "OPENBLAS_NUM_THREADS": "1"}
    output = subprocess.check_output(command, cwd=ROOT, env=env, text=True, timeout=120)
    for (words, _), message in zip(cases, output.splitlines(), strict=True):
        assert words in message


def test_the_largest_fleet_loads():
    config = load_config({"fleet": {"robots": 10_000}, "problem": {"loss": "huber"}})
    assert config.fleet.robots[-1] == "robot_9999"


@pytest.mark.ros
def test_names_are_refused_exactly_where_ros_refuses_them():
    pytest.importorskip("rclpy")
    from rclpy.exceptions import NameValidationException
    from rclpy.validate_full_topic_name import validate_full_topic_name
    from rclpy.validate_node_name import validate_node_name

    def passes(check, value):
        try:
            return bool(check(value))
        except (InputError, NameValidationException):
            return False

    for length in (1, 2, 3):
        for name in map("".join, itertools.product("aZ_1- /é~", repeat=length)):
            ours = passes(lambda name: parse_setting("fleet.robots", [name]), name)
            assert ours == passes(validate_node_name, name), name
    longest = parse_setting("fleet.name", "a" * 100)
    assert validate_full_topic_name(f"/{longest}/{longest}/describe_parameters")
