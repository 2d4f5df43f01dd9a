"""Scaling, splits, a file for each robot, and live samples."""

import numpy as np
import pytest
from scipy import sparse
from sklearn.datasets import dump_svmlight_file
from sklearn.preprocessing import minmax_scale, scale

from dpbm_ros.errors import InputError
from dpbm_ros.problems.data import Shard, load_shards, prepare_rows
from dpbm_ros.problems.settings import DataSettings, Scaling

ROBOTS = ["a", "b", "c"]
FIXED = Scaling((1.0, 0.0), (2.0, 10.0))


def dense(features):
    return features.toarray() if sparse.issparse(features) else features


@pytest.fixture
def shared(tmp_path):
    def load(features, labels, form="csv", seed=0, only=None, **settings):
        path = str(tmp_path / "rows")
        if form == "csv":
            np.savetxt(path, np.column_stack([features, labels]), "%.17g", ",")
        else:
            dump_svmlight_file(features, labels, path, zero_based=False)
        return load_shards(DataSettings(path, **settings), ROBOTS, "numbers", seed, only)

    return load


@pytest.fixture
def own(tmp_path):
    def load(a, b, kind="classes", only=None, **settings):
        (tmp_path / "a.txt").write_text(a)
        (tmp_path / "b.txt").write_text(b)
        settings = DataSettings(str(tmp_path / "{robot}.txt"), **settings)
        return load_shards(settings, ["a", "b"], kind, 0, only)

    return load


@pytest.mark.parametrize("form", ["csv", "libsvm"])
@pytest.mark.parametrize(("how", "reference"), [("minmax", minmax_scale), ("standard", scale)])
@pytest.mark.parametrize("unit", [1, 0.37])
def test_scaling_is_measured_on_all_rows(shared, form, how, reference, unit):
    rng = np.random.default_rng(0)
    features = unit * rng.integers(-32000, 32000, (30, 5)) * (rng.random((30, 5)) < 0.6)
    features[:, 1], features[:, 2] = 7, 0
    shards = shared(features, np.arange(30), form, scale=how, intercept=True)
    expected = np.column_stack([reference(features.astype(float)), np.ones(30)])
    for k, robot in enumerate(ROBOTS):
        np.testing.assert_allclose(dense(shards[robot].features), expected[k::3], atol=1e-12)


def test_minmax_keeps_counts_sparse(shared):
    shard = shared(3 * np.eye(30), np.arange(30), "libsvm", scale="minmax")["a"]
    assert shard.features.data.tolist() == [1] * 10


@pytest.mark.parametrize(
    ("how", "message"),
    [
        (Scaling((0.0,), (1.0,)), "there are 2 features"),
        (Scaling((0.0, 0.0), (1.0, 0.0)), "a divisor is 0"),
        ("minmax", "too large"),
    ],
)
def test_impossible_scalings_are_refused(shared, how, message):
    with pytest.raises(InputError, match=message):
        shared([[1e308, 1], [-1e308, 2]], [1, 2], scale=how)


@pytest.mark.parametrize(
    ("split", "expected"),
    [
        ("round_robin", [[0, 3, 6], [1, 4], [2, 5]]),
        ("blocks", [[0, 1, 2], [3, 4], [5, 6]]),
        ("by_label", [[0, 2, 4], [6, 1], [3, 5]]),
    ],
)
def test_splits(shared, split, expected):
    shards = shared(np.arange(7), np.arange(7) % 2, split=split)
    assert [shard.features.ravel().tolist() for shard in shards.values()] == expected


def test_a_shuffle_follows_its_seed_on_every_robot(shared):
    def rows(seed, only=None):
        shards = shared(np.arange(30), np.arange(30), seed=seed, only=only, split="shuffle")
        return [shard.labels.tolist() for shard in shards.values()]

    assert sorted(np.concatenate(rows(1))) == list(range(30))
    assert rows(1, ["b"]) == rows(1)[1:2] != rows(2)[1:2]


@pytest.mark.parametrize("form", ["csv", "libsvm"])
def test_more_robots_than_rows(shared, form):
    shard = shared([[1, 2], [3, 4]], [5, 6], form, scale="standard", intercept=True)["c"]
    assert shard.features.shape == (0, 3)
    assert "c has no rows." in shard.notes


@pytest.mark.parametrize("form", ["csv", "libsvm"])
def test_copies_of_a_shared_file_must_be_equal(shared, form):
    def schema(last=4, label=6, **settings):
        return shared([[1, 2], [3, last]], [5, label], form, **settings)["a"].schema

    assert schema(only=["a"]) == schema()
    assert schema() not in (schema(last=5), schema(label=7), schema(split="blocks"))


@pytest.mark.parametrize("form", ["csv", "libsvm"])
def test_a_shard_survives_saving(shared, tmp_path, form):
    shard = shared(np.eye(4), np.arange(4), form)["a"]
    shard.save(tmp_path / "saved")
    again = Shard.load(tmp_path / "saved")
    assert type(again.features) is type(shard.features)
    np.testing.assert_array_equal(dense(again.features), dense(shard.features))
    assert (again.labels.tolist(), again.schema, again.notes) == ([0, 3], shard.schema, shard.notes)
    with pytest.raises(InputError, match="cannot read"):
        Shard.load(tmp_path / "rows")


@pytest.mark.parametrize("how", ["none", "standard", FIXED])
def test_a_saved_shard_leads_back_to_the_file_s_names_and_units(tmp_path, how):
    (tmp_path / "log").write_text("u,v,y\n1,20,1\n3,50,2\n")
    settings = DataSettings(str(tmp_path / "log"), scale=how, intercept=True)
    load_shards(settings, ["a"], "numbers", 0)["a"].save(tmp_path / "saved")
    shard = Shard.load(tmp_path / "saved")
    assert (shard.columns, shard.label) == (("u", "v"), "y")
    assert (shard.offset is None) == (shard.divisor is None) == (how == "none")
    if how != "none":
        values = shard.features[:, :-1] * shard.divisor + shard.offset
        np.testing.assert_allclose(values, [[1, 20], [3, 50]])


NAMED = {
    "own namespace": ("/@/odom/x,@.v,/@/y", {}, ("/{robot}/odom/x", "{robot}.v", "/{robot}/y")),
    "robots as columns": ("a,b,y", {}, ("a", "b", "y")),
    "every namespace": ("/a/x,/b/x,y", {}, ("/a/x", "/b/x", "y")),
    "label and ignore": (
        "t_@,x,y_@",
        {"label": "y_{robot}", "ignore": ("t_{robot}",)},
        ("x", "y_{robot}"),
    ),
    "columns": (
        "/a/x,@_x,/@/y",
        {"columns": ("{robot}_x", "/a/x")},
        ("{robot}_x", "/a/x", "/{robot}/y"),
    ),
}


@pytest.mark.parametrize("case", NAMED)
def test_robots_agree_on_names_that_hold_their_own(own, case):
    header, settings, names = NAMED[case]
    files = [header.replace("@", robot) + "\n5,2,1\n" for robot in "ab"]
    shards = [*own(*files, **settings).values(), own(*files, only=["b"], **settings)["b"]]
    assert {(*shard.columns, shard.label) for shard in shards} == {names}
    assert len({shard.schema for shard in shards}) == 1


def test_each_robot_takes_its_own_columns_of_one_file(tmp_path):
    (tmp_path / "log").write_text("t,/a/x,/a/y,/b/x,/b/y\n0,1,2,,\n1,,,3,4\n2,5,6,,\n")
    names = {"columns": ("/{robot}/x",), "label": "/{robot}/y", "missing": "drop"}
    a, b = load_shards(DataSettings(str(tmp_path / "log"), **names), "ab", "numbers", 0).values()
    assert (a.features.tolist(), a.labels.tolist()) == ([[1], [5]], [2, 6])
    assert (b.features.tolist(), b.labels.tolist(), b.schema) == ([[3]], [4], a.schema)


def test_the_fields_of_a_live_topic_give_the_names_and_the_width():
    fields = {"columns": ("force.x", "{robot}_arm[2]"), "label": "torque.z"}
    settings = DataSettings(topic="wrench", live=True, intercept=True, **fields)
    a, b = load_shards(settings, ["a", "b"], "numbers", 0).values()
    assert (b.columns, b.label, b.features.shape) == (*fields.values(), (0, 3))
    assert a.schema == b.schema
    with pytest.raises(InputError, match="must be 2 feature"):
        prepare_rows(settings, np.ones((1, 2)), "numbers")


DIFFERENT = {
    "column order": ("u,v,y\n1,2,1\n", "v,u,y\n1,2,1\n", "feature 0 is 'u' in one and 'v'"),
    "label": ("u,y\n1,1\n", "u,z\n1,1\n", "the label is 'y' in one and 'z'"),
    "header": ("u,y\n1,1\n", "1,1\n", "Give both the same header"),
    "width": ("5,2,1\n", "5,1\n", "they have 2 and 1 features"),
    "sparse width": ("1 2:1\n", "1 3:1\n", r"Set problem.data.features"),
    "first index": ("1 0:1 1:1\n", "1 1:1 2:1\n", "count from 0 and from 1"),
    "positive class": ("5,0\n5,1\n", "5,1\n5,2\n", "3 class"),
    "negative class": ("5,cat\n5,dog\n", "5,ant\n5,dog\n", "3 class"),
    "words and numbers": ("5,no\n5,yes\n", "5,0\n5,1\n", "no and yes against 0 and 1"),
}


@pytest.mark.parametrize("case", DIFFERENT)
def test_differing_files_are_refused_together_and_apart(own, case):
    a, b, message = DIFFERENT[case]
    with pytest.raises(InputError, match=f"a.txt.*b.txt.*{message}"):
        own(a, b)
    assert own(a, b, only=["a"])["a"].schema != own(a, b, only=["b"])["b"].schema


@pytest.mark.parametrize(
    ("a", "b", "settings"),
    [
        ("u,y\n1.5,1\n2,2\n", "U;Y\n1,5;2\n2;1\n", {}),
        ("5,0\n", "5,1\n", {}),
        ("5,oak\n", "5,Elm\n", {"positive": "elm"}),
        ("1 2:1\n", "-1 3:1\n", {"features": 4}),
        ("u,v,y\n3,20,1\n", "u,v,y\n", {"scale": FIXED}),
        ("3,20,1\n", "", {"features": 2}),
        ("id,x,y\n3,1,2\n", "4,1,2\n", {"kind": "names", "label": 0}),
    ],
)
def test_agreeing_files_read_the_same_together_and_apart(own, a, b, settings):
    together = own(a, b, **settings)
    for robot, shard in together.items():
        alone = own(a, b, only=[robot], **settings)[robot]
        assert alone.schema == together["a"].schema
        assert alone.labels.tolist() == shard.labels.tolist()


def test_a_robot_with_one_class_does_not_guess(own):
    a, b = "5,1\n6,2\n", "5,2\n"
    assert own(a, b)["b"].labels.tolist() == [1]
    with pytest.raises(InputError, match=r"Set problem.data.positive"):
        own(a, b, only=["b"])


def test_columns_chosen_by_place_must_agree(own):
    schemas = {own("1,0,1\n", "1,0,1\n", label=label)["a"].schema for label in (0, 1)}
    assert len(schemas) == 2


def test_own_files_need_a_fixed_scaling(own):
    assert own("3,20,1\n", "5,5,0\n", scale=FIXED)["b"].features.tolist() == [[2, 0.5]]
    with pytest.raises(InputError, match="every robot would scale in its own way"):
        own("3,20,1\n", "5,5,0\n", scale="minmax")


def test_a_robot_opens_only_its_own_file(tmp_path):
    (tmp_path / "a").write_text("1,2\n")
    settings = DataSettings(str(tmp_path / "{robot}"))
    assert list(load_shards(settings, ROBOTS, "numbers", 0, ["a"])) == ["a"]
    with pytest.raises(InputError, match="/b: cannot read the file: No such file"):
        load_shards(settings, ROBOTS, "numbers", 0)
    with pytest.raises(InputError, match=r"/b: there is no such file.*only the header"):
        load_shards(DataSettings(settings.path, live=True), ROBOTS, "numbers", 0)


@pytest.mark.parametrize(
    ("kind", "text", "agrees"),
    [
        ("classes", "3,20,1\n", True),
        ("classes", "1 1:3 2:20\n", True),
        ("classes", "u,v,y\n3,20,1\n", False),
        ("names", "landmark,x,y\n3,1,2\n", True),
        ("names", "landmark,range,bearing\n3,1,2\n", False),
    ],
)
def test_a_live_robot_with_no_file_agrees_unless_names_are_at_stake(own, kind, text, agrees):
    settings = {"live": True, "features": 2, "intercept": True}
    empty = load_shards(DataSettings(**settings), ["a", "b"], kind, 0, ["b"])["b"]
    assert empty.features.shape == (0, 3)
    assert (empty.schema == own(text, text, kind, **settings)["a"].schema) == agrees


def test_live_rows_are_prepared_as_rows_of_a_file(own):
    settings = {"live": True, "scale": FIXED, "intercept": True, "positive": 2}
    rows = np.array([[3.0, 20, 2], [5, 5, 7]])
    features, labels = prepare_rows(DataSettings(**settings), rows, "classes")
    shard = own("3,20,2\n5,5,7\n", "1,1,1\n", **settings)["a"]
    assert features.tolist() == shard.features.tolist() == [[1, 2, 1], [2, 0.5, 1]]
    assert labels.tolist() == shard.labels.tolist() == [1, -1]
    assert rows[0].tolist() == [3, 20, 2]


@pytest.mark.parametrize(
    ("row", "settings", "message"),
    [
        ([1, 1], {"features": 2}, "must be 2 feature"),
        ([np.nan, 1], {}, "not a finite number"),
        ([1, 2], {}, "the label 2 is not 1, 0 or −1"),
        ([1, 1], {"positive": "oak"}, "cannot be oak"),
        ([1, 1], {"scale": "standard"}, "in its own way"),
    ],
)
def test_bad_live_rows_are_refused(row, settings, message):
    with pytest.raises(InputError, match=message):
        prepare_rows(DataSettings(live=True, **settings), np.array([row]), "classes")


def test_live_samples_cannot_join_classes_that_a_file_decides(own):
    with pytest.raises(InputError, match=r"live samples need problem.data.positive"):
        own("5,1\n", "5,2\n", live=True)


def test_a_header_alone_is_cut_like_the_file_with_rows(own):
    header = "speed|raw,load,volts\n"
    shards = own(header + "1,2,3\n4,5,6\n", header, "numbers")
    assert shards["b"].features.shape == (0, 2)
