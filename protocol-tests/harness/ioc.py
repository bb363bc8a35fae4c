"""A server process on a private port, and Base's command-line tools pointed at it."""

import os
import re
import signal
import subprocess
import tempfile
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path
from typing import Self

from p4p.client.thread import Context

from .circuit import Circuit
from .network import Port, search
from .programs import BASE_TOOLS, SERVER, Program, compile_routines
from .pva import PvaCircuit
from .waiting import PATIENCE, eventually


class DidNotStart(Exception):
    """The server ended, or stayed silent. The text holds its output."""


def record(kind: str, name: str, /, **fields: object) -> str:
    """Database text for one record."""
    body = "".join(f'    field({field}, "{value}")\n' for field, value in fields.items())
    return f'record({kind}, "{name}") {{\n{body}}}\n'


def tagged(kind: str, name: str, names: str = "VAL", /, tag: str = "autosaveFields", **fields: object) -> str:
    """As `record`, with an info tag that names fields to save."""
    return record(kind, name, **fields).removesuffix("}\n") + f'    info({tag}, "{names}")\n}}\n'


class Process:
    """A program whose output goes to files, and which is only ever signalled by its id."""

    def __init__(self, command: Sequence[str], folder: Path, environment: Mapping[str, str]) -> None:
        outputs = Path(tempfile.mkdtemp(prefix="output-", dir=folder))
        self._stdout, self._stderr = outputs / "stdout", outputs / "stderr"
        with self._stdout.open("wb") as stdout, self._stderr.open("wb") as stderr:
            # Standard input stays open, because a server with a shell exits at its end.
            self.popen = subprocess.Popen(
                command, cwd=folder, env=environment, stdin=subprocess.PIPE, stdout=stdout, stderr=stderr
            )

    @property
    def running(self) -> bool:
        return self.popen.poll() is None

    @property
    def stdout(self) -> str:
        return self._stdout.read_text(errors="replace")

    @property
    def stderr(self) -> str:
        return self._stderr.read_text(errors="replace")

    def wait_for(self, text: str) -> str:
        """Waits until either output holds `text`, and returns both."""
        return eventually(lambda: self.stdout + self.stderr, lambda output: text in output)

    @property
    def descriptors(self) -> int:
        return len(os.listdir(f"/proc/{self.popen.pid}/fd"))

    def megabytes(self, figure: str = "VmRSS") -> float:
        """Resident memory now, or with "VmHWM" at its peak."""
        status = Path(f"/proc/{self.popen.pid}/status").read_text()
        return int(status.partition(f"{figure}:")[2].split()[0]) * 1024 / 1e6

    def type_in(self, lines: str) -> None:
        assert self.popen.stdin
        self.popen.stdin.write(f"{lines}\n".encode())
        self.popen.stdin.flush()

    def signal(self, number: signal.Signals) -> None:
        self.popen.send_signal(number)

    def wait(self) -> int:
        return self.popen.wait(PATIENCE)

    def kill(self) -> None:
        self.popen.kill()
        self.popen.communicate()


class Ioc:
    """One server, with a scratch folder as its working directory. Leaving the `with` block ends all that it started."""

    process: Process

    def __init__(self, program: Program = SERVER, env: Mapping[str, object] | None = None) -> None:
        self.program = program
        self._cleanup = ExitStack()
        self.folder = Path(self._cleanup.enter_context(tempfile.TemporaryDirectory(prefix="oxioc-test-")))
        self.port = Port()
        self._cleanup.callback(self.port.release)
        self.env = self.port.environment() | {name: str(value) for name, value in (env or {}).items()}
        self.tcp_port = self.port.number
        self._started: list[Process] = []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._cleanup.close()

    @property
    def log(self) -> str:
        """The output of every server started here."""
        return "".join(process.stdout + process.stderr for process in self._started)

    def write(self, name: str, text: str | bytes) -> None:
        (self.folder / name).parent.mkdir(parents=True, exist_ok=True)
        (self.folder / name).write_bytes(text.encode(errors="surrogateescape") if isinstance(text, str) else text)

    def launch(self, *arguments: str) -> Process:
        """Starts the server, and waits for nothing."""
        self.process = self._spawn([*self.program, *arguments], self.env)
        self._started.append(self.process)
        return self.process

    def run(self, *arguments: str, probe: str) -> Self:
        """Starts the server, and waits until it answers a search for `probe`."""
        self.launch(*arguments)
        port = int(self.env.get("EPICS_CAS_SERVER_PORT", self.env["EPICS_CA_SERVER_PORT"]))
        deadline = time.monotonic() + PATIENCE
        while self.process.running and time.monotonic() < deadline:
            if answer := search(port, probe, patience=0.02):
                self.tcp_port = answer
                if "--pva" in arguments:
                    self.process.wait_for("All initialization complete")
                return self
        raise DidNotStart(f"no answer to a search for {probe}; the server said:\n{self.log}")

    def serve(self, database: str, *options: str, routines: Path | None = None) -> Self:
        """Serves this database text until its first record can be found. `routines` is a C file to load."""
        first = re.search(r'record\(\s*\w+\s*,\s*"?([^")]+)', database)
        assert first, "the database has no record"
        self.write("test.db", database)
        if routines:
            loading = compile_routines(routines, self.folder, self.program)
            self.write("st.cmd", loading + 'dbLoadRecords("test.db")\niocInit\n')
        return self.run("-S", *options, *(["st.cmd"] if routines else ["-d", "test.db"]), probe=first[1])

    def stop(self, number: signal.Signals = signal.SIGTERM) -> None:
        """Ends the server in good order."""
        self.process.signal(number)
        assert self.process.wait() == 0

    def reload(self, cause: Callable[[], object] | None = None) -> str:
        """Sends SIGHUP, or else calls `cause`, and returns what the server logs until a reload has ended."""
        self.process.wait_for("ready:")
        start = len(self.process.stderr)
        cause() if cause else self.process.signal(signal.SIGHUP)
        return eventually(lambda: self.process.stderr[start:], lambda log: "reloaded" in log)

    def circuit(self, *, priority: int = 0, greet: bool = True) -> Circuit:
        circuit = Circuit(self.tcp_port, priority=priority, greet=greet)
        self._cleanup.callback(circuit.close)
        return circuit

    def pva(self, **settings: str) -> Context:
        """A p4p client that can find this server and no other."""
        confined = {name: value for name, value in self.port.environment().items() if name.startswith("EPICS_PVA_")}
        context = Context("pva", conf=confined | settings, useenv=False, nt=False)
        context.get, context.put = (partial(call, timeout=PATIENCE) for call in (context.get, context.put))
        return self._cleanup.enter_context(context)

    def pva_circuit(self, order: str = "<", *, log_in: bool = True) -> PvaCircuit:
        return self._cleanup.enter_context(closing(PvaCircuit(self.port.pva, order, log_in=log_in)))

    def client(self, *command: str | os.PathLike[str]) -> Process:
        """Starts a client that can find this server and no other."""
        return self._spawn([str(word) for word in command], self.port.environment())

    def tool(self, name: str, *arguments: object) -> Process:
        """Starts caget, pvget or another of Base's tools."""
        return self.client(BASE_TOOLS / name, "-w", str(PATIENCE / 2), *map(str, arguments))

    def caget(self, *arguments: object) -> str:
        return self.output("caget", *arguments)

    def caput(self, *arguments: object) -> str:
        return self.output("caput", *arguments)

    def cainfo(self, *arguments: object) -> str:
        return self.output("cainfo", *arguments)

    def camonitor(self, *arguments: object) -> Process:
        return self.tool("camonitor", *arguments)

    def output(self, name: str, *arguments: object) -> str:
        """What a tool that must succeed prints, with each run of blanks as one space."""
        tool = self.tool(name, *arguments)
        assert tool.wait() == 0, f"{name} failed: {tool.stdout}{tool.stderr}"
        return "\n".join(" ".join(line.split()) for line in tool.stdout.splitlines())

    def _spawn(self, command: Sequence[str], environment: Mapping[str, str]) -> Process:
        process = Process(command, self.folder, environment)
        self._cleanup.callback(process.kill)
        return process
