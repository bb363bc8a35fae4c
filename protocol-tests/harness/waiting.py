"""Waiting for things that take an unknown time on a busy machine."""

import time
from collections.abc import Callable
from typing import TypeVar

T = TypeVar("T")

PATIENCE = 30.0
"""Seconds to wait for something that should happen. Only a failing test waits this long."""


def eventually(look: Callable[[], T], accept: Callable[[T], object] = bool, patience: float = PATIENCE) -> T:
    """Polls `look` until `accept` likes what it returns, and returns that."""
    deadline = time.monotonic() + patience
    while not accept(seen := look()):
        if time.monotonic() > deadline:
            raise AssertionError(f"still {seen!r} after {patience} s")
        time.sleep(0.02)
    return seen
