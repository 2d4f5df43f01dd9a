"""Files beyond the limits are refused by a process that has little memory to spare."""

import gzip
import os
import subprocess
import sys

import pytest
from support import ROOT

from dpbm_ros.problems.data import load_shards, text
from dpbm_ros.problems.settings import DataSettings

CAPPED = """
import resource, sys
from dpbm_ros.errors import InputError
from dpbm_ros.problems.data import load_shards
from dpbm_ros.problems.settings import DataSettings

used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 300 * 2**20,) * 2)
try:
    load_shards(DataSettings(sys.argv[1], scale="standard"), ["a"], "numbers", 0)
except InputError as error:
    print(error)
"""


def packed(piece, megabytes):
    """A gzip file of this many megabytes of text, made of equal members."""
    return gzip.compress(piece * (2**20 // len(piece))) * megabytes


BEYOND = {
    "line 2: index '1000000000000' is beyond the limit": lambda: b"1 1:1\n0 1000000000000:1\n",
    "longer than the limit of 1073741824 bytes": lambda: packed(b"1,0\n", 5000),
    "limit of 20000000 lines": lambda: packed(b"1\n", 40),
    "limit of 33554432 characters": lambda: packed(b"1:1 ", 40),
    "limit of 1000000 columns": lambda: packed(b"1,", 3),
    "over 100 characters": lambda: b"1,a\n2," + b"b" * 10**6,
    "over the limit of 20000000": lambda: b"".join(b"1 %d:1\n" % k for k in range(1, 20000)),
    "not a text file": lambda: packed(b"\0", 5000),
    "do not fit in this machine's memory": lambda: packed(b"1,0\n", 70),
}


@pytest.mark.skipif(sys.platform != "linux", reason="the cap on memory needs Linux")
@pytest.mark.parametrize("message", BEYOND)
def test_refused_under_a_cap_on_memory(tmp_path, message):
    (tmp_path / "rows").write_bytes(BEYOND[message]())
    command = [sys.executable, "-c", CAPPED, tmp_path / "rows"]
    env = {**os.environ, "OPENBLAS_NUM_THREADS": "1"}
    done = subprocess.run(command, cwd=ROOT, env=env, capture_output=True, text=True, timeout=100)
    assert message in done.stdout, done.stderr


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_a_long_file_within_the_limit_is_read_whole(tmp_path, monkeypatch, pack):
    monkeypatch.setattr(text, "CHUNK", 64)
    monkeypatch.setattr(text, "UNMEASURED", 128)
    (tmp_path / "rows").write_bytes(pack(b"".join(b"7,%d\n" % k for k in range(99))))
    shard = load_shards(DataSettings(str(tmp_path / "rows")), ["a"], "numbers", 0)["a"]
    assert shard.labels.tolist() == list(range(99))
