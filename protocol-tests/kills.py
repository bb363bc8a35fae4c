"""Kills a server at random moments under a stream of puts, and checks what each restart brings back."""

import argparse
import random
import statistics
import sys
import threading
import time
from contextlib import closing, suppress

from harness import Circuit, Ioc

NAMES = [f"setting{n}" for n in range(20)]
ELEMENTS = 2000
DATABASE = "".join(f'record(ao, "{name}") {{ field(MDEL, 1e9) info(autosaveFields, "VAL") }}\n' for name in NAMES) + (
    f'record(waveform, "table") {{ field(FTVL, DOUBLE) field(NELM, {ELEMENTS}) info(autosaveFields, "VAL") }}\n'
)
PROMISED_SECONDS = 1.0


def put_until_killed(ioc: Ioc, first: int, seconds: float) -> tuple[dict[str, list[tuple[int, float]]], int, float]:
    """Returns each name's acknowledged values with their times, the last value sent, and the time of the kill."""
    acknowledged: dict[str, list[tuple[int, float]]] = {name: [] for name in [*NAMES, "table"]}
    killed: list[float] = []

    def kill() -> None:
        killed.append(time.monotonic())
        ioc.process.kill()

    value, timer = first, threading.Timer(seconds, kill)
    with closing(Circuit(ioc.tcp_port)) as circuit, suppress(ConnectionError):
        timer.start()
        while True:
            for name, values in acknowledged.items():
                circuit.put(name, [value] * ELEMENTS if name == "table" else value)
                values.append((value, time.monotonic()))
            value += 1
    timer.join()
    return acknowledged, value, killed[0]


def kill_repeatedly(ioc: Ioc, kills: int) -> list[float]:
    """For each kill, how long before it the oldest put that did not come back was acknowledged."""
    rng, losses, sent = random.Random(1), [], 0
    before = dict.fromkeys([*NAMES, "table"], 0.0)
    ioc.serve(DATABASE, "--state-dir", "state")
    for _ in range(kills):
        acknowledged, sent, killed = put_until_killed(ioc, sent + 1, rng.uniform(0, 2))
        ioc.serve(DATABASE, "--state-dir", "state")
        lost = [killed]
        with closing(Circuit(ioc.tcp_port)) as circuit:
            for name, values in acknowledged.items():
                restored = set(circuit.read(name).values or [0.0])
                assert len(restored) == 1, f"{name} is a mixture of {restored}"
                assert before[name] <= min(restored) <= sent, f"{name} went from {before[name]} to {restored}"
                before[name] = min(restored)
                lost += [when for value, when in values if value > before[name]][:1]
        losses.append(killed - min(lost))
    assert "ERROR" not in ioc.log, ioc.log
    return losses


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="scripts/kills", description=__doc__)
    parser.add_argument("kills", type=int, nargs="?", default=200, help="how many (default 200)")
    count = parser.parse_args().kills
    with Ioc() as server:
        ages = kill_repeatedly(server, count)
    print(f"{count} kills, and every restart loaded.")
    print(f"Age of the oldest put lost: median {statistics.median(ages):.2f} s, worst {max(ages):.2f} s")
    print(f"Kills that lost a put older than {PROMISED_SECONDS} s: {sum(age > PROMISED_SECONDS for age in ages)}")
    sys.exit(max(ages) > PROMISED_SECONDS)
