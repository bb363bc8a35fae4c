"""The three suites. A case is a database and the steps to play on it."""

from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from harness import ROUTINES, Mask, record

from .definitions import fields_of
from .design import Design, Put
from .probes import PROBES, ProbeDesign, choices_for

PUTS_IN_A_WALK = 20


class Survey(NamedTuple):
    """Reads a channel's type, size and rights, and its value in every DBR type."""

    channel: str


class Watch(NamedTuple):
    """From now on, each step also reads these fields and collects these subscriptions' updates."""

    fields: list[str]
    subscriptions: list[tuple[str, Mask]]

    def __repr__(self) -> str:
        return "Watch(every field)"


Step = Survey | Watch | Put


class Case(NamedTuple):
    name: str
    database: str
    """Cases with the same text share its records."""
    steps: list[Step]
    source: Path = ROUTINES
    """The C that the server loads, which is the same for a whole suite."""


def field_cases(record_types: Iterable[str], seed: int) -> list[Case]:
    """A case for each field: on a bare record, and on one that has random settings and has processed."""
    cases = []
    for record_type in record_types:
        design, bare = Design(record_type, f"{record_type}:", seed), f"{record_type}:bare"
        start = record("fanout", f"{record_type}:start", PINI="RUN", LNK1=design.subject)
        database = record(record_type, bare) + design.database(density=0.7) + start
        for field in fields_of(record_type):
            steps: list[Step] = [Survey(f"{name}.{field.name}") for name in (bare, design.subject)]
            cases.append(Case(f"{record_type}.{field.name}", database, steps))
    return cases


def walk_cases(record_types: Iterable[str], seed: int, designs: int, kind: type[Design] = Design) -> list[Case]:
    """Random designs under random puts. Every field and every update is compared after each put."""
    cases = []
    for record_type in record_types:
        for number in range(designs):
            design = kind(record_type, f"{record_type}{number}:", seed)
            database = design.database(density=(0.3, 0.5, 0.15)[number % 3])
            fields = [f"{design.subject}.{field.name}" for field in fields_of(record_type)]
            subscriptions = [(design.subject, mask) for mask in Mask]
            subscriptions += [(design.prefix + sink, Mask.VALUE | Mask.ALARM) for sink in ("passes", "number")]
            subscriptions += [(field, Mask.VALUE) for field in fields if not field.endswith(".VAL")]
            # Where one processing writes these twice, Base's update may carry either value. So they are only read.
            fields += [f"{design.prefix}{sink}.VAL" for sink in ("numbers", "words")]
            steps: list[Step] = [Watch(fields, subscriptions), *(design.put() for _ in range(PUTS_IN_A_WALK))]
            cases.append(Case(f"{record_type}/{number}", database, steps))
    return cases


def device_cases(record_types: Iterable[str], seed: int, designs: int) -> list[Case]:
    """Walks whose records have device support in C, from one source that is compiled for each server."""
    walks = walk_cases(filter(choices_for, record_types), seed, designs, ProbeDesign)
    return [case._replace(source=PROBES) for case in walks]
