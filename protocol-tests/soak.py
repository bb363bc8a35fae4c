"""Serves clients that come and go, reports memory and descriptors, and fails if either grows."""

import argparse
import random
import statistics
import sys
import time
from collections import deque
from typing import NamedTuple

from harness import PLANT, Circuit, Command, Ioc, Message, eventually, record, search
from harness.waiting import PATIENCE

DATABASE = PLANT + record("calc", "ticks", SCAN=".1 second", CALC="VAL+1") + record("ai", "relinked", SCAN=".1 second")
CHANNELS = ["level", "steps", "count", "valve", "note", "message.VAL$", "trace", "ticks", "shots", "relinked"]
CROWD = 50
SAMPLES = 20
TOLERATED_MEGABYTES = 2


class Growth(NamedTuple):
    """From the second quarter of a soak to the last. The first lets allocators and queues reach their working size."""

    megabytes: float
    descriptors: int


def visit(ioc: Ioc, rng: random.Random) -> Circuit:
    """A new client that has searched, subscribed, read and written."""
    assert search(ioc.port.number, "level", PATIENCE)
    client = Circuit(ioc.tcp_port)
    for name in rng.sample(CHANNELS, 4):
        client.update(client.subscribe(name))
    steps = rng.randrange(1000)
    client.put("steps", steps)
    assert client.process("count").value == steps
    client.put("level", rng.uniform(-12, 12))
    client.put("trace", range(rng.randrange(1, 10)))
    client.put("note", f"visitor {steps}")
    client.put("relinked.INP", rng.choice(["level CP", "ticks", "steps MS", "absent"]))
    client.process("shot")
    if rng.random() < 0.02:
        assert len(client.read("image", elements=200_000).values) == 200_000
    return client


def leave(client: Circuit, rng: random.Random) -> None:
    match rng.choice(["politely", "with a put pending", "in mid-message", "on an error", "abruptly"]):
        case "politely":
            client.clear("steps")
        case "with a put pending":
            client.start_put("slow.A", 1)
        case "in mid-message":
            client.send(bytes(Message(Command.ECHO))[:7])
        case "on an error":
            client.send(Message(99))
    client.close()


def soak(ioc: Ioc, seconds: float) -> Growth:
    rng, clients, served = random.Random(1), deque[Circuit](), 0
    began, memory, descriptors = time.monotonic(), [], []
    print("| Seconds | Clients so far | Resident MB | Descriptors |\n|---:|---:|---:|---:|")
    for sample in range(1, SAMPLES + 1):
        while len(clients) < CROWD or time.monotonic() - began < seconds * sample / SAMPLES:
            clients.append(visit(ioc, rng))
            served += 1
            if len(clients) > CROWD:
                leave(clients.popleft(), rng)
        memory.append(ioc.process.megabytes())
        while clients:
            leave(clients.popleft(), rng)
        descriptors.append(settled_descriptors(ioc))
        print(f"| {time.monotonic() - began:.0f} | {served} | {memory[-1]:.1f} | {descriptors[-1]} |", flush=True)

    quarter = SAMPLES // 4
    early, late = slice(quarter, 2 * quarter), slice(-quarter, None)
    megabytes = statistics.median(memory[late]) - statistics.median(memory[early])
    return Growth(megabytes, min(descriptors[late]) - min(descriptors[early]))


def settled_descriptors(ioc: Ioc) -> int:
    """The count once the server has noticed that the clients left."""

    def twice() -> tuple[int, int]:
        first = ioc.process.descriptors
        time.sleep(0.1)
        return first, ioc.process.descriptors

    return eventually(twice, lambda counts: counts[0] == counts[1])[0]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="scripts/soak", description=__doc__)
    parser.add_argument("seconds", type=float, nargs="?", default=600, help="how long (default 600)")
    duration = parser.parse_args().seconds
    with Ioc() as server:
        growth = soak(server.serve(DATABASE), duration)
    print(f"\nFrom the second quarter to the last: {growth.megabytes:+.1f} MB, {growth.descriptors:+} descriptors")
    sys.exit(growth.megabytes > TOLERATED_MEGABYTES or growth.descriptors > 0)
