"""Fixtures that start servers, and end them however the test ends."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack

import pytest

from harness import PLANT, SERVER, Ioc
from harness.programs import Program


@pytest.fixture
def new_ioc() -> Iterator[Callable[..., Ioc]]:
    """`new_ioc(program, NAME=value, ...)` is an Ioc, not yet started, with these environment variables."""
    with ExitStack() as stack:

        def make(program: Program = SERVER, **env: object) -> Ioc:
            ioc = stack.enter_context(Ioc(program, env))
            stack.callback(lambda: _review(ioc))
            return ioc

        yield make


@pytest.fixture
def serve(new_ioc: Callable[..., Ioc]) -> Callable[..., Ioc]:
    """`serve(database, NAME=value, ...)` is the server under test, running."""

    def start(database: str, **env: object) -> Ioc:
        return new_ioc(**env).serve(database)

    return start


@pytest.fixture
def plant(serve: Callable[..., Ioc]) -> Ioc:
    """The server under test, running plant.db."""
    return serve(PLANT)


def _review(ioc: Ioc) -> None:
    log = ioc.log
    print(f"Output of {ioc.program[-1]}:\n{log}")  # pytest shows this if the test fails.
    assert "panicked at" not in log
