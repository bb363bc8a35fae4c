"""Plays cases on one server, and writes down all that it answers and posts."""

import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing

from harness import Channel, Circuit, Command, Dbr, DidNotStart, Eca, Ioc, Mask, Message, record
from harness.programs import Program
from harness.wire import MINOR_VERSION, c_string, decode

from .cases import Case, Step, Survey, Watch
from .design import Put

Seen = dict[str, str]
"""What one step showed, by what was asked."""

BARRIER = "barrier"
FAILURE = "the server"
"""The key in the last step of a case during which the server stopped answering."""
READABLE = [dbr for dbr in Dbr if dbr not in (Dbr.PUT_ACKT, Dbr.PUT_ACKS)]


def transcripts(program: Program, cases: Sequence[Case]) -> list[list[Seen]]:
    """For each case, what each step showed. A case that stops the server costs the others nothing."""
    played: list[list[Seen]] = []
    while rest := cases[len(played) :]:
        database = record("ao", BARRIER, MDEL=-1) + "".join(dict.fromkeys(case.database for case in rest))
        with Ioc(program) as ioc:
            try:
                ioc.serve(database, routines=rest[0].source)
            except DidNotStart:
                return played + _without_starting(program, rest, ioc.log)
            for case in rest:
                played.append(list(_play(ioc, case)))
                if FAILURE in played[-1][-1]:
                    break
    return played


def _without_starting(program: Program, cases: Sequence[Case], log: str) -> list[list[Seen]]:
    """Halves the databases until the one that does not load stands alone."""
    databases = list(dict.fromkeys(case.database for case in cases))
    if len(databases) == 1:
        return [[{FAILURE: f"did not start: {log[-400:]}"}] for _ in cases]
    middle = [case.database for case in cases].index(databases[len(databases) // 2])
    return transcripts(program, cases[:middle]) + transcripts(program, cases[middle:])


def _play(ioc: Ioc, case: Case) -> Iterator[Seen]:
    try:
        with closing(Circuit(ioc.tcp_port)) as circuit:
            yield from map(Player(circuit).play, case.steps)
    except (OSError, AssertionError) as error:
        yield {FAILURE: f"stopped answering: {error!r}"}


class Player:
    def __init__(self, circuit: Circuit) -> None:
        self._circuit = circuit
        self._channels: dict[str, Channel] = {}
        self._fields: list[str] = []
        self._subscriptions: dict[int, tuple[str, Mask]] = {}
        self._barrier = 0
        self._began = 0.0

    def play(self, step: Step) -> Seen:
        self._began = time.time()
        match step:
            case Survey(name):
                seen = self._open([name])
                if name in self._channels:
                    seen |= self._read({f"{name} as {dbr.name}": (name, dbr, 1) for dbr in READABLE})
                return seen
            case Watch(fields, subscriptions):
                seen = self._open(dict.fromkeys([*fields, *(name for name, _ in subscriptions)]))
                self._fields = [name for name in fields if name in self._channels]
                self._subscribe((name, mask) for name, mask in subscriptions if name in self._channels)
            case Put(name, value):
                seen = {"completion": str(self._circuit.completion(self._circuit.start_put(name, value)))}
        return seen | self._updates() | self._state()

    def _open(self, names: Iterable[str]) -> Seen:
        asked = {next(self._circuit.ids): name for name in names}
        requests = (Message(Command.CREATE_CHAN, 0, 0, cid, MINOR_VERSION, c_string(asked[cid])) for cid in asked)
        self._circuit.send(*requests)
        seen, rights = {}, {}
        for reply in self._circuit.drain():
            name = asked[reply.p1]
            if reply.command == Command.ACCESS_RIGHTS:
                rights[name] = reply.p2
            elif reply.command == Command.CREATE_CHAN:
                self._channels[name] = Channel(reply.p1, reply.p2, Dbr(reply.dbr), reply.elements, rights[name])
                seen[f"{name} is"] = f"{reply.elements} of {Dbr(reply.dbr).name}, rights {rights[name]}"
        return seen

    def _subscribe(self, subscriptions: Iterable[tuple[str, Mask]]) -> None:
        for name, mask in subscriptions:
            self._subscriptions[self._circuit.subscribe(self._channels[name], mask=mask)] = name, mask
        self._barrier = self._circuit.subscribe(BARRIER, Dbr.DOUBLE)

    def _read(self, requests: dict[str, tuple[str, Dbr, int]]) -> Seen:
        """Each request is a channel, a type and a count."""
        self._circuit.send(
            *(
                Message(Command.READ_NOTIFY, dbr, count, self._channels[name].sid)
                for name, dbr, count in requests.values()
            )
        )
        return {key: self._describe(self._circuit.expect(Command.READ_NOTIFY)) for key in requests}

    def _state(self) -> Seen:
        def dbr(name: str) -> Dbr:
            return self._channels[name].time if name.endswith(".VAL") else self._channels[name].native

        return self._read({name: (name, dbr(name), 0) for name in self._fields})

    def _updates(self) -> Seen:
        """Base sends updates from another thread, queue by queue. Two later updates through it flush them all."""
        seen: Seen = {}
        for _ in range(2):
            mark = next(self._circuit.ids)
            self._circuit.write(BARRIER, mark)
            while True:
                update = self._circuit.expect(Command.EVENT_ADD)
                if update.p2 != self._barrier:
                    self._note(update, seen)
                elif decode(update).value == mark:
                    break
        return seen

    def _note(self, update: Message, seen: Seen) -> None:
        name, mask = self._subscriptions[update.p2]
        key, channel = f"updates of {name} for {mask.name}", self._channels[name]
        # Base reads a string or an array only when it sends it, so only the last value of a step is certain.
        if "." in name or channel.native == Dbr.STRING or channel.elements > 1:
            seen[key] = str(decode(update).values) if update.p1 == Eca.NORMAL else f"status {update.p1}"
        else:
            seen[key] = f"{seen.get(key, '')}({self._describe(update)})"

    def _describe(self, reply: Message) -> str:
        """As text, in which NaN equals itself, and a time stamp says only which step it is from."""
        if reply.p1 != Eca.NORMAL:
            return f"status {reply.p1}"
        reading = decode(reply)
        parts = {name: value for name, value in zip(reading._fields, reading, strict=True) if value is not None}
        if reading.stamp:
            parts["stamp"] = "never" if reading.stamp == (0, 0) else "now" if reading.time > self._began else "earlier"
        return " ".join(f"{name}={value}" for name, value in parts.items())
