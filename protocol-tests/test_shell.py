"""The prompt: at a real pseudo-terminal, under procServ, and with no terminal."""

import fcntl
import os
import pty
import re
import select
import shutil
import signal
import socket
import subprocess
import termios
from contextlib import ExitStack

import pytest

from harness import PATIENCE, SERVER, eventually, record

pytestmark = pytest.mark.oxioc_only

DATABASE = record("longout", "tank:setpoint", VAL=7, DRVH=100) + record("ai", "tank:level")
PROMPT = "epics> "
UP, LEFT, CONTROL_C, CONTROL_D = "\x1b[A", "\x1b[D", "\x03", "\x04"


class Console:
    """The far end of a terminal or a socket."""

    def __init__(self, descriptor):
        self.descriptor, self.unread = descriptor, ""

    def send(self, keys):
        os.write(self.descriptor, keys.encode())

    def expect(self, text):
        """What was printed up to `text`, without escape codes."""
        while text not in (plain := re.sub(r"\x1b\[[0-9;?]*[A-Za-z]", "", self.unread)):
            assert select.select([self.descriptor], [], [], PATIENCE)[0], f"no {text!r} in {plain!r}"
            self.unread += os.read(self.descriptor, 4096).decode(errors="replace")
        before, _, self.unread = plain.partition(text)
        return before

    def ask(self, keys, answer):
        self.send(keys)
        self.expect(answer)
        self.expect(PROMPT)


@pytest.fixture
def ioc(new_ioc):
    ioc = new_ioc(TERM="xterm")
    ioc.write("tank.db", DATABASE)
    return ioc


@pytest.fixture
def terminal(ioc):
    """The IOC at its prompt, in a session whose controlling terminal is ours."""
    near, far = pty.openpty()
    termios.tcsetwinsize(far, (24, 80))
    console = Console(near)
    console.modes = termios.tcgetattr(near)
    with ExitStack() as stack:
        stack.callback(os.close, near)
        stack.callback(os.close, far)
        console.process = subprocess.Popen(
            [*SERVER, "-d", "tank.db"],
            cwd=ioc.folder,
            env=ioc.env,
            stdin=far,
            stdout=far,
            stderr=far,
            start_new_session=True,
            preexec_fn=lambda: fcntl.ioctl(0, termios.TIOCSCTTY, 0),
        )
        stack.callback(console.process.wait)
        stack.callback(console.process.kill)
        console.expect(PROMPT)
        yield console


def test_editing_and_history(terminal, ioc):
    terminal.ask(f"dbpf tank:setpoint 2{LEFT}4\r", "42 = 0x2a")
    terminal.ask(f"{UP}\x7f3\r", "43 = 0x2b")
    assert ioc.caget("-t", "tank:setpoint") == "43"


def test_completion_of_commands_records_fields_and_files(terminal):
    terminal.ask("coreR\t\r", "oxioc ")
    terminal.ask("dbgf tank:s\t\r", "7 = 0x7")
    terminal.ask('dbgf("tank:setpoint.DRVH\x7f\x7f\tH")\r', "100 = 0x64")
    terminal.send("dbLoadRecords ta\t")
    terminal.expect("nk.db")
    terminal.send("\x15dbpr tank:\t\t")
    terminal.expect("tank:level     tank:setpoint")


@pytest.mark.parametrize("keys", ["exit\r", CONTROL_D, CONTROL_C])
def test_leaving_the_prompt_ends_the_ioc(terminal, keys):
    terminal.send(keys)
    assert terminal.process.wait(PATIENCE) == 0


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_a_signal_at_the_prompt_restores_the_terminal(terminal, number):
    assert termios.tcgetattr(terminal.descriptor) != terminal.modes
    terminal.process.send_signal(number)
    assert terminal.process.wait(PATIENCE) == 0
    assert termios.tcgetattr(terminal.descriptor) == terminal.modes


def test_control_c_ends_a_command_that_never_returns(terminal):
    terminal.send("epicsThreadSleep 1e9\r")
    eventually(lambda: termios.tcgetattr(terminal.descriptor) == terminal.modes)
    terminal.send(CONTROL_C)
    assert terminal.process.wait(PATIENCE) == 0


def test_a_signal_ends_a_halted_script(ioc):
    ioc.write("st.cmd", "on error halt\nnonsense\niocInit\n")
    process = ioc.launch("-S", "st.cmd")
    process.wait_for("halted")
    process.signal(signal.SIGTERM)
    assert process.wait() == 0
    assert "ready" not in process.stderr


def test_reports_of_clients_without_a_terminal(ioc):
    circuit = ioc.run("-d", "tank.db", probe="tank:level").circuit()
    circuit.update(circuit.subscribe("tank:level"))
    ioc.process.popen.stdin.write(b"casr 1\ndbel tank:level 1\nexit\n")
    ioc.process.popen.stdin.flush()
    assert ioc.process.wait() == 0
    assert "1 client connected" in ioc.process.stdout
    assert "1 PV Event Subscriptions" in ioc.process.stdout


def test_under_procserv(ioc):
    assert shutil.which("procServ"), "procServ is missing: run scripts/install-packages"
    ioc.client("procServ", "-f", "-q", "--noautorestart", "-P", "unix:console", *SERVER, "-d", "tank.db")
    with socket.socket(socket.AF_UNIX) as connection:
        eventually(lambda: connection.connect_ex(str(ioc.folder / "console")) == 0)
        assert ioc.caget("-t", "tank:setpoint") == "7"
        console = Console(connection.fileno())
        console.ask("dbgf tank:setpoint\r", "7 = 0x7")
        ioc.caput("tank:setpoint", 8)
        console.ask("dbgf tank:setpoint\r", "8 = 0x8")
        console.send("exit\r")
        console.expect("exit status = 0")
