"""LIBSVM files, against scikit-learn's reader."""

import numpy as np
import pytest
from scipy import sparse
from sklearn.datasets import dump_svmlight_file, load_svmlight_file
from support import public_data

from dpbm_ros.errors import InputError
from dpbm_ros.problems.data import load_shards
from dpbm_ros.problems.settings import DataSettings

CLEAN = "+1 1:0.5 3:-2\n-1\n-1 2:1e3\n"
FEATURES = [[0.5, 0, -2], [0, 0, 0], [0, 1000, 0]]


def load(path, **settings):
    return load_shards(DataSettings(str(path), **settings), ["a"], "numbers", 0)["a"]


@pytest.fixture
def read(tmp_path):
    def read(text, **settings):
        (tmp_path / "rows").write_bytes(text.encode())
        return load(tmp_path / "rows", **settings)

    return read


def assert_as_sklearn(path):
    features, labels = load_svmlight_file(str(path))
    shard = load(path)
    assert sparse.issparse(shard.features)
    assert shard.features.shape == features.shape
    assert (shard.features != features).nnz == 0
    np.testing.assert_array_equal(shard.labels, labels)


@pytest.mark.parametrize("name", ["heart_scale", "a1a", "w8a", "news20.bz2"])
def test_public_files(name):
    assert_as_sklearn(public_data(f"libsvm/{name}"))


@pytest.mark.parametrize("zero_based", [False, True])
def test_files_that_sklearn_writes(tmp_path, zero_based):
    rng = np.random.default_rng(0)
    features = rng.normal(size=(60, 9)) * (rng.random((60, 9)) < 0.2)
    path = str(tmp_path / "rows")
    options = {"zero_based": zero_based, "comment": "a, b", "query_id": np.arange(60)}
    dump_svmlight_file(features, rng.normal(size=60), path, **options)
    assert_as_sklearn(path)


@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        "\ufeff" + CLEAN.replace("\n", " \r\n\r\n"),
        CLEAN.replace(" ", "\t"),
        CLEAN.replace(".", ","),
        CLEAN.replace(".", ",").replace(" ", "\t"),
        CLEAN.replace("1:0.5 3:-2", "3:-2 2:0 1:.5 # 4:1"),
        "Trial seven\n" + CLEAN,
    ],
)
def test_every_form_gives_the_clean_result(read, text):
    shard = read(text)
    assert (shard.features.toarray().tolist(), shard.labels.tolist()) == (FEATURES, [1, -1, -1])
    assert shard.schema == read(CLEAN).schema


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("1 2:1 2:3", "line 4: index 2 is repeated"),
        ("1 2:x", "line 4, feature 2: 'x' is not a finite number"),
        ("1 2:1e999", "line 4, feature 2"),
        ("1 2:", "line 4: feature 2 has no value"),
        ("1 2", "line 4: '2' is not of the form index:value"),
        ("1 -2:1", "line 4: '-2:1' is not of the form"),
        ("2:1 3:1", "line 4 must start with one label"),
        ("1,2 3:1", "line 4 must start with one label"),
    ],
)
def test_faults_are_named(read, row, message):
    with pytest.raises(InputError, match=message):
        read(CLEAN + row)


def test_rows_with_a_missing_value_can_be_dropped(read):
    assert read("1 1:2 2:nan\n" + CLEAN, missing="drop").features.toarray().tolist() == FEATURES


def test_the_number_of_features_can_be_given(read):
    assert read(CLEAN, features=7).features.shape == (3, 7)
    with pytest.raises(InputError, match=r"line 1: index 3 is beyond problem.data.features"):
        read(CLEAN, features=2)


def test_settings_for_columns_are_refused(read):
    with pytest.raises(InputError, match="are for CSV columns"):
        read(CLEAN, ignore=(1,))
