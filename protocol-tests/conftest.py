"""Fixtures that start servers, and end them however the test ends."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from pathlib import Path

import pytest

from harness import BASE, PATIENCE, PLANT, SERVER, Circuit, Ioc, search
from harness.instrument import Instrument
from harness.programs import Program
from harness.web import HTTP

# These need Java or Chromium, so scripts/phoebus and scripts/browser run them.
collect_ignore = ["phoebus", "browser"]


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
def instrument() -> Iterator[Instrument]:
    """A stand-in for an instrument, which is off."""
    with closing(Instrument()) as stand_in:
        yield stand_in


@pytest.fixture
def serve(new_ioc: Callable[..., Ioc]) -> Callable[..., Ioc]:
    """`serve(database, routines, NAME=value, ...)` is the server under test, running."""

    def start(database: str, routines: Path | None = None, **env: object) -> Ioc:
        return new_ioc(**env).serve(database, routines=routines)

    return start


@pytest.fixture
def watched(new_ioc: Callable[..., Ioc]) -> Callable[..., Ioc]:
    """`watched(database, *options)` is the server under test, ready, with `--http`."""

    def start(database: str, *options: str, routines: Path | None = None) -> Ioc:
        ioc = new_ioc().serve(database, *HTTP, *options, routines=routines)
        ioc.process.wait_for("ready:")
        return ioc

    return start


@pytest.fixture
def plant(serve: Callable[..., Ioc]) -> Ioc:
    """The server under test, running plant.db."""
    return serve(PLANT)


@pytest.fixture
def circuit(plant: Ioc) -> Circuit:
    """A raw circuit to `plant`."""
    return plant.circuit()


@pytest.fixture
def assert_healthy(plant: Ioc) -> Callable[[], None]:
    """A check that a client of `plant` from before is still served, and that a new one can find it."""
    bystander = plant.circuit()
    subscription = bystander.subscribe("wide")
    bystander.update(subscription)

    def check() -> None:
        value = next(bystander.ids)
        bystander.put("wide", value)
        assert bystander.update(subscription).value == value
        assert search(plant.port.number, "level", PATIENCE) == plant.tcp_port

    return check


def pytest_collection_modifyitems(config: pytest.Config, items: list[pytest.Item]) -> None:
    """With OXIOC=base the tests themselves are on trial, and those of oxioc's own behaviour do not apply."""
    if SERVER == BASE:
        config.hook.pytest_deselected(items=[item for item in items if item.get_closest_marker("oxioc_only")])
        items[:] = [item for item in items if not item.get_closest_marker("oxioc_only")]


def _review(ioc: Ioc) -> None:
    log = ioc.log
    print(f"Output of {ioc.program[-1]}:\n{log}")  # pytest shows this if the test fails.
    assert "panicked at" not in log
