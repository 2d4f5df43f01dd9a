"""Refusing at once a problem that this machine cannot hold."""

import os

from dpbm_ros.errors import InputError

# Vectors as long as x that a robot holds under any method: its iterate, gradient, trial point,
# messages and so on. It is a low count, so that nothing is refused that might fit.
WORKING_VECTORS = 10


def physical_memory() -> int:
    """In bytes."""
    return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")


def require_memory(numbers: float, what: str) -> None:
    """Raise InputError if this many doubles exceed the physical memory."""
    needed, held = 8 * numbers, physical_memory()
    if needed > held:
        raise InputError(
            f"{what} needs at least {needed / 2**30:,.1f} GiB of memory, "
            f"and this machine has {held / 2**30:,.1f} GiB"
        )
