"""The end of a command that ran a whole fleet."""

import sys
import threading

from dpbm_ros.analysis.runs import Run
from dpbm_ros.cli.signals import skippable
from dpbm_ros.cli.terminal import exit_code, print_summary
from dpbm_ros.monitor.result import Result

NOTICE = "solving centrally for the true gap; Ctrl-C skips this"
NOTICE_AFTER = 3.0  # seconds


def conclude(run: Run, result: Result) -> int:
    """Add the true gaps, save, print the summary, and return the exit code."""
    assert run.folder
    notice = threading.Timer(NOTICE_AFTER, print, [NOTICE], {"file": sys.stderr})
    notice.daemon = True
    notice.start()
    with skippable():
        result = run.with_gaps(result)
    notice.cancel()
    result = run.explain(result)
    run.save(result)
    print_summary(result, run.folder)
    return exit_code(result)
