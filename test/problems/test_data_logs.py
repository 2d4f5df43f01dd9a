"""Logs as robots write them give their whole rows, and a count of the rest."""

import itertools

import numpy as np
import pytest

from dpbm_ros.errors import InputError
from dpbm_ros.problems.data import load_shards
from dpbm_ros.problems.settings import DataSettings

VALUES = np.random.default_rng(0).integers(-9000, 9000, (30, 3)) / 1000
HEADER = "front,left,steer\n"
ROWS = ["{:.3f},{:.3f},{:.3f}\n".format(*row) for row in VALUES]
BODY = "".join(ROWS)
LOST = "A message was lost!!!\n\ttotal count change:1\n\ttotal count: 1---\n"
ZEROS = "\0" * 4096


@pytest.fixture
def read(tmp_path):
    def read(content, kind="numbers", **settings):
        path = tmp_path / "log"
        path.write_bytes(content.encode(settings.pop("saved_as", "utf-8")))
        return load_shards(DataSettings(str(path), **settings), ["a"], kind, 0)["a"]

    return read


def values(shard):
    return np.column_stack([shard.features, shard.labels]).tolist()


def among(lines, at=25):
    return "".join([*ROWS[:at], lines, *ROWS[at:]])


DAMAGED = {
    "no return": (among("inf,1.5,2.5\n1.5,-Inf,2.5\n1.5,2.5,.inf\n"), "Dropped 3 of 33 rows"),
    "no return at first": ("inf,inf,0.5\n" + BODY, "Dropped 1 of 31 rows"),
    "cut between cells": (BODY + "1.204,0.7", "1 line(s) of * cut short"),
    "cut in the last number": (BODY + "1.204,0.712,0.3", "1 line(s) of * cut short"),
    "cut after a sign": (BODY + "1.204,0.712,-", "1 line(s) of * cut short"),
    "cut, then continued": (among("1.204,0.7\n"), "1 line(s) of * with too few cells"),
    "zeros at the end": (BODY + ZEROS, "1 line(s) of * with zero bytes"),
    "zeros in a number": (BODY + "1.204,0.712,0.31" + ZEROS, "1 line(s) of * with zero bytes"),
    "zeros, then continued": (among(ZEROS), "1 line(s) of * with zero bytes"),
    "notice": (among(LOST), "3 line(s) of * of text"),
    "notice near the top": (among(LOST, 1), "3 line(s) of * of text"),
    "notice at the end": (BODY + LOST, "3 line(s) of * of text"),
    "log line": (among("[WARN] [17.5]: no echo, retry 2, in 5 s\n"), "1 line(s) of * of text"),
    "summaries": (BODY + "\nMean,0.1,0.2\nStd,1.5,2.5\n", "2 line(s) of * that summarize"),
    "summaries in German": (BODY + "Summe,0.1,0.2\n", "1 line(s) of * that summarize"),
    "a heading": (BODY + "\nSummary,,\nmin,1.5,2.5\n", "of * that summarize"),
    "a description": (
        BODY + "".join(f"{word},1.5,2.5\n" for word in ["count", "mean", "std", "25%", "max"]),
        "5 line(s) of * that summarize",
    ),
}


@pytest.mark.parametrize("case", DAMAGED)
def test_damage_is_refused_with_its_line_or_dropped_and_counted(read, tmp_path, case):
    body, note = DAMAGED[case]
    for header, delimiter in itertools.product([HEADER, ""], ",;\t "):
        log = (header + body).replace(",", delimiter)
        with pytest.raises(InputError, match=r"log: line \d+.*Set problem.data.missing to drop"):
            read(log)
        shard = read(log, missing="drop")
        assert values(shard) == VALUES.tolist()
        assert note.replace("*", str(tmp_path / "log")) in " ".join(shard.notes)


def test_a_log_cut_anywhere_gives_only_whole_rows(read):
    for end in range(len(BODY) - 45, len(BODY)):
        whole = BODY[: end + 1].count("\n")
        assert values(read(BODY[:end], missing="drop")) == VALUES[:whole].tolist()


def test_a_last_number_that_may_be_whole_is_kept_with_a_note(read):
    shard = read("1,2,0.5\n" + BODY + "1,2,0.3", missing="drop")
    assert len(shard.labels) == 32 and "0.3, is shorter than most" in " ".join(shard.notes)
    assert len(read(BODY + "1,2,0.3\n").labels) == 31
    assert len(read(BODY + "1,2,0.3", label=0, ignore=(2,)).labels) == 31


def test_a_cut_class_is_not_a_new_class(read):
    log = "1,grass\n2,gravel\n" * 15 + "3,grave"
    assert read(log, "classes", positive="gravel", missing="drop").labels.tolist() == [-1, 1] * 15


@pytest.mark.parametrize("encoding", ["utf-16", "utf-16-le"])
def test_zeros_after_wide_characters(read, encoding):
    assert values(read(BODY + ZEROS, saved_as=encoding, missing="drop")) == VALUES.tolist()


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("1.5,2x,3\n", "'2x' is not a finite number"),
        ("1,5,2,5\n", "has 4 cell"),
        ("left,front,steer\n", "'left' is not a finite number"),
        ("speed,yaw,pitch\n", "'speed' is not a finite number"),
        ("speed,yaw\n", "has 2 cell"),
    ],
)
def test_drop_hides_no_typing_error_shifted_cell_or_second_table(read, line, message):
    with pytest.raises(InputError, match=f"line 27.*{message}"):
        read(HEADER + among(line), missing="drop")


def test_a_summary_is_found_by_an_ignored_column(read):
    stamped = "".join(f"2026-03-01T10:00:{k:02},{row}" for k, row in enumerate(ROWS))
    log = f"time,{HEADER}{stamped}Moyenne,1,2,3\nmax,4,5,6\n"
    assert values(read(log, ignore=("time",), missing="drop")) == VALUES.tolist()


def test_two_statistics_are_no_names(read):
    log = "id,a,y\nu,1,2\nv,3,4\n\nstat,a,y\nmin,1,2\nmax,3,4\n"
    assert read(log, ignore=("id",), missing="drop").labels.tolist() == [2, 4]


def test_a_line_cut_inside_quotes(read):
    assert read('"1","2"\n"3","4"\n"5","6.', missing="drop").labels.tolist() == [2, 4]


def test_an_infinite_class_among_numbers_is_missing(read):
    assert read("5,0\n6,inf\n7,1\n", "classes", missing="drop").labels.tolist() == [-1, 1]


def test_a_total_is_told_from_a_notice_that_says_total(read):
    log = f"id,a,y\nu,1,2\nv,3,4\n{LOST}w,5,6\nTotal,9,12\n"
    assert read(log, ignore=("id",), missing="drop").labels.tolist() == [2, 4, 6]


def test_names_are_no_summaries_and_no_infinities(read):
    assert len(read("who,a,y\nAnn,1,2\nBo,3,4\nMax,5,6\n", ignore=("who",)).labels) == 3
    assert read("7,1,2\n8,3,4\ndoor,5,6\n", "names", label=0).labels.tolist() == ["7", "8", "door"]
    assert read("1,sup\n2,inf\n3,sup\n", "classes").labels.tolist() == [1, -1, 1]


@pytest.mark.parametrize("missing", ["error", "drop"])
@pytest.mark.parametrize(
    ("log", "settings", "advice"),
    [
        ("t,frame,a,y\n1,,2,3\n4,,,6\n", {}, r'Add \["frame"\] to problem.data.ignore'),
        ("t,far,y\n1,inf,3\n4,inf,6\n", {"columns": ("far",)}, r'Take \["far"\] out of'),
        ("a,b,y\n1,2,\n3,4,\n", {}, "Set problem.data.label"),
        ("a,b,y\n1,,3\n,5,6\n", {}, "values in the same rows"),
        ("a,b,y\n1,2" + ZEROS, {}, "No row is whole"),
    ],
)
def test_advice_is_never_to_drop_every_row(read, missing, log, settings, advice):
    with pytest.raises(InputError, match=advice) as error:
        read(log, missing=missing, **settings)
    assert "to drop" not in str(error.value)


def test_a_fleet_needs_rows_in_some_robot_s_file(tmp_path):
    for robot in "ab":
        (tmp_path / robot).write_text("frame,x,y\n,1,2\n")
    settings = DataSettings(str(tmp_path / "{robot}"), missing="drop")
    with pytest.raises(InputError, match=r'no rows to use in any robot.*Add \["frame"\]'):
        load_shards(settings, ["a", "b"], "numbers", 0)


@pytest.mark.parametrize("tail", ["1 1:inf\n", "1 1:2 2", "1 1:2 2:-", ZEROS, "link is down\n"])
def test_a_damaged_libsvm_file(read, tail):
    log = "1 1:3 2:4\n0 2:5\n" * 2 + tail
    with pytest.raises(InputError, match="line 5"):
        read(log)
    assert read(log, missing="drop").features.toarray().tolist() == [[3, 4], [0, 5]] * 2
