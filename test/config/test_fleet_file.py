"""What a good fleet file means, however it was saved, and its way back to YAML."""

import codecs
import json
import math
import re
from pathlib import Path

import numpy as np
import pytest
import yaml
from support import ROOT

from dpbm_ros.config.file import limits, load_config, parse_setting, to_document, to_yaml
from dpbm_ros.config.file.schema import is_section, settings_of
from dpbm_ros.config.settings import Config, LinkFault, RadioSettings, Stop
from dpbm_ros.errors import InputError
from dpbm_ros.problems.settings import RegularizerSettings, Scaling

SMALL = "fleet: {robots: 3}\nproblem: {loss: logistic}\n"
FULL = """\
# Équipe
version: 1
fleet:
  name: /lab/team
  robots: [scout, no, "null"]
  topology:
    - [scout, no]
    - [no, "null"]
problem:
  loss: costs/mine.py:make
  options: {rate: 1e-3, count: 010, quoted: "1e3", fast: yes, nested: [{a: ~}]}
  regularizer: &shared {l1: 1e-3, lower: [-1, -.inf], upper: 2}
  regularizers:
    scout: {<<: *shared, l1: 0}
  data:
    path: "data/{robot}.csv"  # one for each
    label: "2024"
    positive: yes
    ignore: [id, 3]
    scale: {offset: [0, 1], divisor: [2, 3]}
    decimal: ","
algorithm:
  method: dpbm_exact
  step_size: 20
run:
  max_updates: 1e4
  record: on
  checkpoint: state
network:
  delay: 0.1
  slow: {no: 3}
  links:
    - {between: [scout, no], down: [5, null]}
  stops:
    - {robot: scout, at: 2, restart: 5}
"""


@pytest.fixture
def load(tmp_path):
    def load(content, *overrides):
        path = tmp_path / "fleet.yaml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_config(path, overrides)

    return load


def test_each_word_means_what_its_setting_needs(load, tmp_path):
    config = load(FULL)
    problem, data, network = config.problem, config.problem.data, config.network
    assert (config.fleet.name, config.fleet.robots) == ("/lab/team", ("scout", "no", "null"))
    assert problem.loss == f"{tmp_path}/costs/mine.py:make"
    assert json.dumps(problem.options) == json.dumps(
        {"rate": 0.001, "count": 10, "quoted": "1e3", "fast": True, "nested": [{"a": None}]}
    )
    assert problem.regularizer == RegularizerSettings(l1=0.001, lower=(-1, -math.inf), upper=2)
    assert problem.regularizers == {"scout": RegularizerSettings(lower=(-1, -math.inf), upper=2)}
    assert data.path == f"{tmp_path}/data/{{robot}}.csv"
    assert (data.label, data.positive, data.ignore, data.decimal) == ("2024", "yes", ("id", 3), ",")
    assert data.scale == Scaling((0, 1), (2, 3))
    assert repr((config.algorithm.step_size, config.run.max_updates)) == "(20.0, 10000)"
    assert (config.run.record, config.run.checkpoint) == (True, f"{tmp_path}/state")
    assert (network.delay, network.slow) == ((0.1, 0.1), {"no": 3})
    assert network.links == (LinkFault(("scout", "no"), down=(5, math.inf)),)
    assert network.stops == (Stop("scout", 2, 5),)


SAVED_AS = {
    "bom": codecs.BOM_UTF8 + FULL.encode(),
    **{name: FULL.encode(name) for name in ("utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    "cp1252": FULL.encode("cp1252"),
    "shift_jis": FULL.replace("Équipe", "ロボット表").encode("shift_jis"),
    "crlf": FULL.replace("\n", "\r\n"),
    "cr": FULL.replace("\n", "\r"),
    "tabs": re.sub(r"(?m)^ +", lambda spaces: "\t" * (len(spaces[0]) // 2), FULL),
    "blank tabs": FULL.replace("run:\n", "run:\n\t\n\t# note\n"),
    "no-break spaces": FULL.replace(" ", "\N{NO-BREAK SPACE}"),
    "markers": f"%YAML 1.1\n---\n{FULL}...\n---\n",
    "end of file mark": FULL + "\x1a",
    "capitals": FULL.replace("dpbm_exact", "DPBM-Exact").replace(": on", ": TRUE"),
    "full width": FULL.replace("dpbm_exact", "ｄｐｂｍ_exact"),
}


@pytest.mark.parametrize("form", SAVED_AS)
def test_a_file_as_people_save_it_is_the_clean_file(load, form):
    assert load(SAVED_AS[form]) == load(FULL)


@pytest.mark.parametrize("word", ["20", "20.", "20.0", "2e1", "2E+1", ".2e2", "+20", "020", "'20'"])
def test_every_spelling_of_a_number(load, word):
    algorithm = load(f"{SMALL}algorithm: {{alpha: {word}, cuts: {word}}}").algorithm
    assert repr((algorithm.alpha, algorithm.cuts)) == "(20.0, 20)"


def test_an_empty_section_has_its_defaults(load):
    assert load(f"{SMALL}algorithm:\nnetwork:\n  links:\n  slow:\n") == load(SMALL)
    assert load(SMALL).fleet.robots == ("robot_0", "robot_1", "robot_2")


def test_defaults_that_depend_on_other_settings_yield_to_the_user(load):
    exact, live = "algorithm.method=dpbm_exact", "problem.data.live=true"
    assert load(SMALL, exact).algorithm.alpha == "auto"
    assert load(SMALL, exact, "algorithm.alpha=20").algorithm.alpha == 20
    assert load(SMALL).algorithm.relaxation == 0.5
    assert load(SMALL, "run.mode=sync").algorithm.relaxation == 1
    assert load(SMALL, "algorithm.relaxation=1").algorithm.relaxation == 1
    assert load(SMALL, live).run.max_updates is None
    assert load(SMALL, live, "run.max_updates=7").run.max_updates == 7


def test_the_metric_is_auto_only_where_it_applies(load):
    exact = "algorithm.method=dpbm_exact"
    assert load(SMALL, exact).algorithm.metric == "auto"
    assert load(SMALL, exact, "algorithm.metric=Full").algorithm.metric == "full"
    resolved = to_yaml(load(SMALL, exact))
    for others, why in [
        (["algorithm.method=dpbm", "algorithm.alpha=20"], "only dpbm_exact"),
        (["algorithm.alpha=20"], "needs alpha: auto"),
        (["algorithm.step_size=1"], "needs step_size: backtracking"),
    ]:
        assert load(resolved, *others).algorithm.metric == "none"
        with pytest.raises(InputError, match=f"metric cannot be diagonal: .*{why}"):
            load(resolved, *others, "algorithm.metric=diagonal")


def test_a_topic_with_no_path_is_live(load):
    topic = "problem.data={topic: '/{robot}/wrench', columns: force.x, label: 'effort[2]'}"
    live, recorded = load(SMALL, topic), load(SMALL, topic, "problem.data.path=bag")
    assert (live.problem.data.live, live.run.max_updates) == (True, None)
    assert (recorded.problem.data.live, recorded.problem.data.columns) == (False, ("force.x",))


def test_overrides_reach_into_lists_and_leave_aliases_alone(load):
    text = FULL.replace("{<<: *shared, l1: 0}", "*shared")
    config = load(text, "network.stops.0.at=1", "problem.regularizer.l1=2", "run.record=no")
    assert (config.network.stops[0].at, config.run.record) == (1, False)
    assert (config.problem.regularizer.l1, config.problem.regularizers["scout"].l1) == (2, 0.001)


@pytest.mark.parametrize("delimiter", [",", ";", "#", "|", ":"])
def test_an_override_need_not_be_yaml(load, delimiter):
    assert load(SMALL, f"problem.data.delimiter={delimiter}").problem.data.delimiter == delimiter


def test_a_path_is_relative_to_where_it_was_written(load, tmp_path, monkeypatch):
    monkeypatch.chdir(ROOT)
    config = load(FULL, "problem.data.path={robot}.csv", "run.seed=1")
    assert config.problem.data.path == f"{ROOT}/{{robot}}.csv"
    assert config.run.checkpoint == f"{tmp_path}/state"
    assert load(SMALL, "run.checkpoint=~/state").run.checkpoint == f"{Path.home()}/state"


def test_a_mapping_may_hold_numpy_values_and_paths(load):
    document = {"fleet": {"robots": np.int64(3)}, "problem": {"loss": "logistic"}}
    overrides = {"problem.regularizer.upper": np.arange(2), "problem.data.path": Path("/a.csv")}
    expected = load(SMALL, "problem.regularizer.upper=[0, 1]", "problem.data.path=/a.csv")
    assert load_config(document, overrides) == expected
    assert document["problem"] == {"loss": "logistic"}


def test_one_setting_is_read_as_in_a_file():
    assert repr(parse_setting("run.rate_hz", 50)) == "50.0"
    assert parse_setting("algorithm.step_size", "1e-3") == 0.001
    assert parse_setting("algorithm.step_size", "Backtracking") == "backtracking"


@pytest.mark.parametrize("text", [SMALL, FULL], ids=["small", "full"])
def test_the_resolved_file_reruns_from_any_folder(load, tmp_path, text):
    config = load(text)
    resolved = tmp_path / "results" / "fleet.yaml"
    resolved.parent.mkdir()
    resolved.write_text(to_yaml(config))
    assert load_config(resolved) == config
    assert yaml.safe_load(resolved.read_text()) == to_document(config)
    assert load_config(json.loads(json.dumps(to_document(config), allow_nan=False))) == config


def test_any_text_survives_the_resolved_file(load):
    random = np.random.default_rng(0)
    pieces = [*"01.e-_:#,'\"[{*&!|>~ \t\n\xa0é表", "no", "null", "inf", "\x85"]
    words = ["".join(random.choice(pieces, random.integers(4))) for _ in range(2000)]
    overrides = {"problem.options": dict(zip(words, words[::-1], strict=True))}
    config = load_config(yaml.safe_load(SMALL), overrides)
    assert load(to_yaml(config)).problem.options == config.problem.options


@pytest.mark.parametrize(
    "path",
    [path for folder in ("config", "dpbm_ros") for path in sorted((ROOT / folder).glob("*.yaml"))],
    ids=lambda path: path.name,
)
def test_the_shipped_files_load_and_rerun(load, path):
    config = load_config(path)
    assert load(to_yaml(config)) == config


PAGE = ROOT / "docs" / "fleet-file.md"


def keys(section, prefix=""):
    for name, hint in settings_of(section).items():
        yield from keys(hint, f"{prefix}{name}.") if is_section(hint) else [prefix + name]


def documented():
    """Each setting's key, and the default in its row."""
    rows = {}
    for heading, body in re.findall(
        r"(?ms)^##+ `([\w.]+)`$(.*?)(?=^#|\Z)", PAGE.read_text("utf-8")
    ):
        for name, default in re.findall(r"(?m)^\| `(\w+)` \| (.*?) \|", body):
            rows[f"{heading}.{name}"] = default
    return rows


def test_the_page_has_every_setting_and_no_other():
    entries = [*keys(LinkFault, "network.links."), *keys(Stop, "network.stops.")]
    entries += keys(RadioSettings, "network.radio.")
    assert set(documented()) == {*keys(Config), *entries}


def test_the_page_has_the_true_defaults(load):
    rows = documented()
    defaults = {key: re.fullmatch("`([^`]+)`", rows[key]) for key in keys(Config)}
    overrides = [f"{key}={default[1]}" for key, default in defaults.items() if default]
    assert len(overrides) > 30
    assert load(SMALL, *overrides) == load(SMALL)


def test_the_page_has_the_true_limits_and_examples_that_load(load):
    page = PAGE.read_text("utf-8")
    figures = {value for name, value in vars(limits).items() if name.startswith("MAX_")}
    stated = re.findall(r"(?m)^\|.*\| (\d+)( MiB)? \|$", page.split("## Limits")[1])
    assert {int(number) * (2**20 if unit else 1) for number, unit in stated} == figures
    examples = re.findall(r"(?s)```yaml\n(.*?)```", page)
    assert [len(load(example).fleet.robots) for example in examples] == [20, 3]
