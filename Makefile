# `make demo` and `make test` do their own set-up, in a virtual environment in this folder.
# ARGS go to the command, as in: make test ARGS="-m 'not ros'"

# $(call first_to_run,CODE,INTERPRETERS)
first_to_run = $(shell for python in $2; do $$python -c '$1' 2>/dev/null && echo $$python && break; done)

ifdef ROS_DISTRO
BASE := $(shell python3 -c 'import sys; print(sys.base_prefix)')
ROS_PYTHON := $(call first_to_run,import rclpy,$(BASE)/bin/python3 /usr/bin/python3)
endif

ifneq ($(ROS_PYTHON),)
# A sourced ROS 2. Its libraries are built against the numpy and scipy beside it, so those stay.
PYTHON ?= $(ROS_PYTHON)
VENV ?= .venv-$(ROS_DISTRO)
EXTRA ?= bags
VENV_FLAGS = --system-site-packages
PINS ?= $(shell $(PYTHON) -c "from importlib.metadata import distributions; \
	print(*(f'{n}=={d.version}' for n in ('numpy', 'scipy') for d in [*distributions(name=n)][:1]))")
else
# The rclpy wheels, which exist for Python 3.10 to 3.13.
HAS_WHEELS = import sys; sys.exit(not (3, 10) <= sys.version_info < (3, 14))
PYTHON ?= $(or $(call first_to_run,$(HAS_WHEELS),python3 $(addprefix python3.,13 12 11 10)),python3)
VENV ?= .venv
EXTRA ?= ros
endif

# The wheels set this in their own processes. Inherited, it would hide this environment's libraries.
unexport _ROS_WHEELS_BOOTSTRAP_COMPLETE

.PHONY: demo test lint setup

demo: $(VENV)/.has-$(EXTRA)
	$(VENV)/bin/dpbm demo $(ARGS)

test: setup
	$(VENV)/bin/python -m pytest $(ARGS)

lint: $(VENV)/.has-dev
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	$(VENV)/bin/mypy

setup: $(VENV)/.has-$(EXTRA) $(VENV)/.has-test

$(VENV)/.has-%: setup.py | $(VENV)/.made
	$(VENV)/bin/python -m pip install --quiet --editable '.[$*]' $(PINS)
	@touch $@

$(VENV)/.made:
	$(PYTHON) -m venv $(VENV_FLAGS) $(VENV)
	$(VENV)/bin/python -m pip install --quiet 'pip>=23'
	@touch $@
