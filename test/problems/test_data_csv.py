"""A CSV file as people save it gives the clean file's rows, or an error that names the cause."""

import bz2
import gzip
import lzma
import unicodedata

import numpy as np
import pytest
from support import public_data

from dpbm_ros.errors import InputError
from dpbm_ros.problems.data import delimited, load_shards
from dpbm_ros.problems.settings import DataSettings

HEADER = "größe,mass,y\n"
BODY = "1.5,-20,1\n0.25,3000,0\n-7,4e-2,1\n"
CLEAN = HEADER + BODY
FEATURES, LABELS = [[1.5, -20], [0.25, 3000], [-7, 0.04]], [1, 0, 1]


@pytest.fixture
def read(tmp_path):
    def read(content, kind="numbers", **settings):
        path = tmp_path / "rows.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return load_shards(DataSettings(str(path), **settings), ["a"], kind, 0)["a"]

    return read


def each_line(form, text=CLEAN):
    return "".join(form.format(*line.split(",")) + "\n" for line in text.splitlines())


SAME = {
    "clean": CLEAN,
    "gz": gzip.compress(CLEAN.encode()),
    "bz2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    **{
        encoding: CLEAN.encode(encoding)
        for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
    },
    "decomposed accents": unicodedata.normalize("NFD", CLEAN),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "semicolons": CLEAN.replace(",", ";"),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "aligned": each_line("{:>8} {:>8} {:>3}"),
    "padded": each_line(" {} , {} , {} "),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "decimal commas and spaces": CLEAN.replace(",", " ").replace(".", ","),
    "quoted decimal commas": each_line('"{}","{}","{}"').replace(".", ","),
    "quotes": each_line('"{}","{}","{}"'),
    "thousands": CLEAN.replace("3000", '"3,000"'),
    "minus signs": CLEAN.replace(",-", ",−"),
    "trailing delimiter": each_line("{},{},{},"),
    "empty first column": each_line(",{},{},{}"),
    "title": "Trial 7, March 2024\n\n" + CLEAN,
    "padded title": "Trial 7,,\n,,\n" + CLEAN,
    "key and value": "rows,3\n" + CLEAN,
    "sep line": "sep=,\n" + CLEAN,
    "comments": "# one, 2, 3\n" + CLEAN.replace("-7", "# 9,9,9\n-7"),
    "commented header": "# " + CLEAN,
    "units": HEADER + "m,m,-\n" + BODY,
    "blank rows": CLEAN.replace("\n", "\n\n,,\n"),
    "repeated header": CLEAN.replace("-7", HEADER + "-7"),
    "row index": ",größe,mass,y\n0,1.5,-20,1\n1,0.25,3000,0\n2,-7,4e-2,1\n",
}


@pytest.mark.parametrize("form", SAME)
def test_every_form_gives_the_clean_result(read, form):
    shard = read(SAME[form])
    assert (shard.features.tolist(), shard.labels.tolist()) == (FEATURES, LABELS)
    assert shard.columns == ("größe", "mass")
    assert shard.schema == read(CLEAN).schema


@pytest.mark.parametrize("above", ["", "Trial 7\n", "Date,2024-03-01\n", "# a comment\n", "\ufeff"])
def test_no_row_is_lost_without_a_header(read, above):
    shard = read(above + BODY)
    assert (shard.features.tolist(), shard.columns) == (FEATURES, ())


REFUSED = [
    (CLEAN + "1,2\n", "line 5 has 2 cell"),
    (CLEAN + "1,2,3,4\n", "line 5 has 4 cell"),
    (CLEAN + "1,2x,3\n", "line 5, column 'mass': '2x' is not a finite number"),
    (CLEAN + "1,1e999,3\n", "line 5, column 'mass'"),
    (CLEAN + "1,inf,3\n", "line 5: column 'mass' has no value, or no finite one"),
    (CLEAN + "1,1_0,3\n", "line 5, column 'mass'"),
    (CLEAN + "1,2,x\n", "line 5: the label 'x' is not a number"),
    (CLEAN + "#DIV/0!,2,3\n", "line 5, column 'größe'"),
    (CLEAN + "1,2\0,3\n", "line 5 has a NUL"),
    ("1.5x,2,3\n" + BODY, "line 1, column 0"),
    ("a;y\n1,500;1\n2,250;0\n", "'1,500' may be 1500 or 1.5"),
    ("a;y\n1.500;1\n2.250;0\n", "'1.500' may be 1.5 or 1500"),
    ("a;y\n1,5;1\n2.5;0\n", "line 3.*decimal mark"),
    ("a,b,y\n1,5,2,5,1\n3,5,4,5,0\n", "line 1 has 3 names, but the rows have 5"),
    ("a,y\n" + BODY, "line 1 has 2 names, but the rows have 3"),
    ("0,1,2\n" + BODY, "may be data or the columns' names"),
    (",0,1\n" + BODY, "may be data or the columns' names"),
    ("id,town,y\nu,Oslo,1\nv,Rome,2\n", r'Add \["id", "town"\] to problem.data.ignore'),
    ("no 0,5\nyes 1,5\n", "separated by commas or by spaces"),
    ("1\n2\n3\n", "labels but no features"),
    (HEADER, "no rows to use"),
    ("", "no rows of numbers"),
    (b"PK\x03\x04rest", "zip archive or a workbook"),
    (gzip.compress(CLEAN.encode())[:-9], "damaged or cut short"),
    (bz2.compress(CLEAN.encode())[:-9], "damaged or cut short"),
    (lzma.compress(CLEAN.encode())[:-9], "damaged or cut short"),
]


@pytest.mark.parametrize(("content", "message"), REFUSED, ids=[row[1] for row in REFUSED])
def test_faults_and_doubts_are_named(read, content, message):
    with pytest.raises(InputError, match=f"rows.csv: .*{message}"):
        read(content)


def test_settings_settle_doubts(read):
    assert read("a;y\n1,500;1\n", decimal=",").features.tolist() == [[1.5]]
    assert read("a;y\n1,500;1\n", decimal=".").features.tolist() == [[1500]]
    assert read("0,1,2\n" + BODY, header=True).features.tolist() == FEATURES
    assert read("0,1,2\n" + BODY, header=False).features.tolist() == [[0, 1], *FEATURES]
    assert read(BODY.replace(",", ":"), delimiter=":", format="csv").features.tolist() == FEATURES
    assert read("вес,y\n1,2\n".encode("cp1251"), encoding="cp1251").columns == ("вес",)


def test_a_name_in_another_code_page_gets_a_hint(read):
    with pytest.raises(InputError, match=r"garbled, set problem.data.encoding"):
        read("вес,y\n1,2\n".encode("cp1251"), columns=("вес",))


def test_a_row_equal_to_a_numbered_header_is_kept(read):
    assert read("0,1,2\n0,1,2\n\n3,4,5\n", header=True).labels.tolist() == [2, 5]


def test_numbers_as_names_do_not_pass_for_a_row(read):
    with pytest.raises(InputError, match="line 1 may be data or the columns' names"):
        read("400,410,class\n" + "1,2,oak\n3,4,elm\n" * 3, "classes", positive="oak")


def test_a_total_does_not_pass_for_a_row(read):
    with pytest.raises(InputError, match="line 4 looks like a summary"):
        read("id,a,y\nu,1,2\nv,3,4\nTotal,4,6\n", ignore=("id",))
    assert len(read("id,a,y\nsum,1,2\nv,3,4\nsum,4,6\n", ignore=("id",)).labels) == 3


def test_columns_by_name_or_place(read):
    shard = read(CLEAN, label="GRÖSSE", ignore=(-1,))
    assert (shard.labels.tolist(), shard.columns) == ([1.5, 0.25, -7], ("mass",))
    assert "The label is column 'größe'." in shard.notes
    with pytest.raises(InputError, match="Did you mean mass"):
        read(CLEAN, label="mas")
    with pytest.raises(InputError, match="the columns are 0 to 2"):
        read(CLEAN, label=3)
    with pytest.raises(InputError, match="no header was found"):
        read(BODY, label="y")
    with pytest.raises(InputError, match="both the label and ignored"):
        read(CLEAN, ignore=("y",))


def test_columns_picks_the_features_and_their_order(read):
    log = "note,a,b,gap,y\nok,1,2,,3\nbad,4,5,,6\n"
    shard = read(log, columns=("B", 1))
    assert (shard.columns, shard.features.tolist()) == (("b", "a"), [[2, 1], [5, 4]])
    assert read(BODY, columns=(0, 1)).schema != read(BODY, columns=(1, 0)).schema
    for columns, message in [
        (("a", "y"), "'y' is also the label"),
        (("a", 1), "'a' is also listed earlier"),
        (("speed",), "no column is named 'speed'. There are note, a, b"),
        (("note",), r'Take \["note"\] out of problem.data.columns'),
    ]:
        with pytest.raises(InputError, match=message):
            read(log, columns=columns)


@pytest.mark.parametrize("row", ["1,,1", "NA,2,1", "1,?,1", "1,nan,1", "1,2,", "#N/A,2,1"])
def test_missing_cells(read, row):
    with pytest.raises(InputError, match=r"line 5: .* has no value"):
        read(CLEAN + row)
    shard = read(CLEAN + row, missing="drop")
    assert shard.features.tolist() == FEATURES
    assert "Dropped 1 of 4 rows" in " ".join(shard.notes)


@pytest.mark.parametrize(
    ("low", "high"),
    [("0", "1"), ("-1", "+1"), ("1", "2"), ("9", "10.0"), ("no", "Yes"), ("FALSE", "true")],
)
def test_the_larger_of_two_classes_is_positive(read, low, high):
    shard = read(f"1,5,{high}\n2,6,{low}\n3,7,{high.upper()}\n", "classes")
    assert shard.labels.tolist() == [1, -1, 1]


@pytest.mark.parametrize("delimiter", ";|\t ")
def test_one_feature_with_decimal_commas(read, delimiter):
    shard = read("a;y\n-7,5;no\n6,25;yes\n1,5;no\n".replace(";", delimiter), "classes")
    assert shard.features.tolist() == [[-7.5], [6.25], [1.5]]


def test_other_classes_need_a_choice(read):
    three = "a,y\n1,oak\n2,elm\n3,ash\n"
    assert read(three, "classes", positive="Elm").labels.tolist() == [-1, 1, -1]
    with pytest.raises(InputError, match=r"3 class\(es\), not two: ash, elm and oak"):
        read(three, "classes")
    with pytest.raises(InputError, match="positive is fir, but the classes are ash"):
        read(three, "classes", positive="fir")
    with pytest.raises(InputError, match="line 4: the label 'l' stands among numbers"):
        read("a,y\n1,0\n2,1\n3,l\n", "classes", positive=1)


@pytest.mark.parametrize(
    "content",
    [
        "landmark,x,y\ndock 2,1,5\n7,3,4\n",
        "Y [m],X [m],Landmark\n5,1,dock 2\n4,3,7.0\n",
        "dock 2\t1\t5\n7\t3\t4\n",
        "dock 2, 1, 5\n7, 3, 4\n",
    ],
)
def test_sightings(read, content):
    shard = read(content, "names", label=0)
    assert (shard.labels.tolist(), shard.features.tolist()) == (["dock 2", "7"], [[1, 5], [3, 4]])


def test_a_coordinate_is_not_taken_for_the_landmark(read):
    with pytest.raises(InputError, match="'x' is a coordinate"):
        read("x,y,id\n1,2,3\n", "names", label=0)


@pytest.mark.parametrize("seed", range(20))
def test_plain_and_odd_blocks_join_into_what_numpy_reads(read, monkeypatch, seed):
    monkeypatch.setattr(delimited, "BLOCK_CELLS", 12)
    rng = np.random.default_rng(seed)
    clean, messy = [], []
    for _ in range(12):
        size = 10.0 ** rng.choice([1, 4, 5, 9, 10, 19, 25])
        form = rng.choice(["{:.0f}", "{:.0f}", "{:.17g}", "{:+.3e}"])
        for row in rng.uniform(rng.choice([-size, 0]), size, (rng.integers(1, 9), 3)):
            clean.append(",".join(map(form.format, row)))
            odd = ["\n{},{},{}", "# 1,2,3\n{},{},{}", '"{}\n",{},{}', "{},{},{}\n1,NA,2"]
            line = rng.choice(odd) if rng.random() < 0.15 else "{},{},{}"
            messy.append(line.format(*clean[-1].split(",")))
    shard = read("\n".join([HEADER, *messy]), missing="drop")
    expected = np.loadtxt(clean, delimiter=",")
    assert shard.features.dtype == np.float64
    np.testing.assert_array_equal(np.column_stack([shard.features, shard.labels]), expected)


@pytest.mark.parametrize("delimiter", ",;\t ")
def test_whole_numbers(read, delimiter):
    for most in (-1, 32767, 32768, -32769, 999_999_999, 2**32 + 1):
        shard = read(f"010,{most},1\n0,09,0\n".replace(",", delimiter))
        assert shard.features.tolist() == [[10, most], [0, 9]]
    for row in ("5,,1", ",5,1", "5,1,", "5,-,1", "5,1,1-2", "5,--1,1", "5,1\n5,1,5,1"):
        with pytest.raises(InputError, match="line 4"):
            read(("7,8,1\n" * 3 + row).replace(",", delimiter))


def test_a_fault_after_plain_blocks_has_its_line(read):
    with pytest.raises(InputError, match="line 70001, column 1"):
        read("1,2,3\n" * 70000 + "1,2-,3\n")


def public(name, kind, **settings):
    return load_shards(DataSettings(str(public_data(name)), **settings), ["a"], kind, 0)["a"]


@pytest.mark.parametrize("name", ["winequality-red", "winequality-red-decimal-comma"])
def test_wine(name):
    expected = np.loadtxt(public_data("csv/winequality-red.csv"), delimiter=";", skiprows=1)
    shard = public(f"csv/{name}.csv", "numbers")
    np.testing.assert_array_equal(np.column_stack([shard.features, shard.labels]), expected)


def test_sonar():
    cells = np.loadtxt(public_data("csv/sonar.csv"), str, delimiter=",")
    shard = public("csv/sonar.csv", "classes")
    np.testing.assert_array_equal(shard.features, cells[:, :-1].astype(float))
    np.testing.assert_array_equal(shard.labels, np.where(cells[:, -1] == "R", 1, -1))


def test_penguins():
    cells = np.loadtxt(public_data("csv/penguins.csv"), str, delimiter=",", skiprows=1)
    cells = cells[:, [0, 2, 3, 4, 5, 7]]
    cells = cells[(cells != "NA").all(axis=1)]
    settings = {"label": "species", "ignore": ("island", "sex"), "missing": "drop"}
    shard = public("csv/penguins.csv", "classes", positive="Gentoo", **settings)
    np.testing.assert_array_equal(shard.features, cells[:, 1:].astype(float))
    np.testing.assert_array_equal(shard.labels, np.where(cells[:, 0] == "Gentoo", 1, -1))


def test_covertype():
    path = public_data("covertype/covtype.data.xz")
    robots = [f"r{k}" for k in range(100)]
    shard = load_shards(DataSettings(str(path), positive=2), robots, "classes", 0, ["r7"])["r7"]
    with lzma.open(path, "rt") as file:
        expected = np.loadtxt(file.readlines()[7::100], delimiter=",")
    np.testing.assert_array_equal(shard.features, expected[:, :-1])
    np.testing.assert_array_equal(shard.labels, np.where(expected[:, -1] == 2, 1, -1))
