"""A fleet of robots solves one convex problem together. docs/python.md describes these names."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from dpbm_ros.api import InputError, Result, Robot, attach, simulate

__all__ = ["InputError", "Result", "Robot", "attach", "simulate"]


def __getattr__(name: str) -> Any:
    # Imported late: the command line must set the number of BLAS threads before numpy loads.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from dpbm_ros import api

    return getattr(api, name)
