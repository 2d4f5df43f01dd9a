"""Redraw the paper's nine panels: python -m experiments.paper --data FILE --out DIR."""

import signal
import sys

from dpbm_ros.cli.main import use_one_thread

use_one_thread()  # before numpy loads

from experiments.paper.command import main  # noqa: E402

signal.signal(signal.SIGTERM, signal.default_int_handler)
sys.exit(main(sys.argv[1:]))
