"""`python -m dpbm_ros` is `dpbm`."""

import sys

from dpbm_ros.cli.main import main

sys.exit(main())
