"""The tutorial's commands, as they are written."""

import os
import re
import sys

import pytest
from lab import outcome
from support import ROOT

pytestmark = pytest.mark.ros


def test_the_tutorial_prints_what_it_promises(lab, monkeypatch):
    page = (ROOT / "docs/tutorial.md").read_text(encoding="utf-8")
    _set_up, *commands = re.findall(r"```bash\n(.*?)```", page, re.DOTALL)
    promised = "".join(re.findall(r"```text\n(.*?)```", page, re.DOTALL)).splitlines()
    (programs := lab.folder / "bin").mkdir()
    for name, arguments in [("python", ""), ("dpbm", "-m dpbm_ros")]:
        (programs / name).write_text(f'#!/bin/sh\nexec "{sys.executable}" {arguments} "$@"\n')
        (programs / name).chmod(0o755)
    monkeypatch.setenv("PATH", str(programs), prepend=os.pathsep)

    shell = lab.spawn("bash", "-e", "-c", "".join(commands))
    assert shell.finish() == 0
    assert promised and [line for line in shell.output.splitlines() if line in promised] == promised
    for folder in ("simulated", "watched"):
        result, _ = outcome(lab.folder / folder)
        assert result["status"] == "converged"
        assert result["answer"] == pytest.approx({"speed": 30, "load": 2, "intercept": 20}, 1e-3)
        assert (lab.folder / folder / "report.html").exists()
