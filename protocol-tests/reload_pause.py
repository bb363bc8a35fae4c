"""Measures the longest pause that a client sees while one record of a large database is reloaded."""

import argparse
import itertools
import signal
import threading
import time
from collections.abc import Callable

from harness import Circuit, Ioc, eventually, record

RELOADS = 10


def longest_read(circuit: Circuit, meanwhile: Callable[[], object]) -> tuple[float, float]:
    """Reads without rest while `meanwhile` runs. Returns the longest round trip, and the time that it all took."""
    worker = threading.Thread(target=meanwhile)
    moments = [time.perf_counter()]
    worker.start()
    while worker.is_alive():
        circuit.read("changed")
        moments.append(time.perf_counter())
    return max((end - start for start, end in itertools.pairwise(moments)), default=0), moments[-1] - moments[0]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("records", type=int, nargs="?", default=100_000)
    records = parser.parse_args().records
    others = "".join(record("ai", f"other:{n}", DESC=f"Record {n}", EGU="V", PREC=3) for n in range(records - 1))
    with Ioc() as ioc:
        circuit = ioc.serve(record("ai", "changed") + others).circuit()
        circuit.read("changed")
        busy, quiet = [], []
        for turn in range(1, RELOADS + 1):

            def reload(turn: int = turn) -> None:
                ioc.process.signal(signal.SIGHUP)
                eventually(lambda: ioc.process.stderr.count("reloaded: 0 added, 1 changed") == turn)

            ioc.write("test.db", record("ai", "changed", DESC=turn) + others)
            busy.append(longest_read(circuit, reload))
            assert circuit.read("changed.DESC").value == str(turn)
            quiet.append(longest_read(circuit, lambda: time.sleep(busy[-1][1])))
    print(f"{RELOADS} reloads of one record among {records:,}; the slowest took {max(t for _, t in busy):.2f} s")
    print(f"longest read during a reload: {max(busy)[0] * 1000:.1f} ms")
    print(f"longest read in as much time without one: {max(quiet)[0] * 1000:.1f} ms")


if __name__ == "__main__":
    main()
