"""The libraries that only bags need."""

import importlib

from dpbm_ros.errors import InputError


def require_libraries() -> None:
    """Raise InputError unless bags can be written and read."""
    for name in ("mcap", "rosbags", "zstandard"):
        try:
            importlib.import_module(name)
        except ImportError:
            raise InputError(
                f"Bags need the Python package {name}, which is not installed. "
                "Install it with: pip install mcap rosbags"
            ) from None
    if not hasattr(importlib.import_module("mcap.writer").Writer, "flush"):
        raise InputError("Bags need mcap 1.5 or newer. Install it with: pip install -U mcap")
