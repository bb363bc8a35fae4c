"""Every limit in docs/limits.md. The server has a cap on its memory and processor time, and each wait is bounded."""

import re
import struct
from contextlib import suppress

import pytest

from harness import ROOT, SERVER, Command, Dbr, Eca, Message, eventually, record
from harness.wire import EXTENDED, HEADER, decode, mask_payload

pytestmark = pytest.mark.oxioc_only

CAPPED = ("prlimit", f"--data={3 << 30}", "--cpu=20", *SERVER)
"""The cap on data counts what the allocator and the stacks only reserve, so PEAK_MEGABYTES is the tighter one."""
PEAK_MEGABYTES = 100
REFUSAL = (Command.ERROR, Eca.ALLOCMEM)

DATABASE = (
    record("ao", "level")
    + record("waveform", "trace", FTVL="DOUBLE", NELM=10_000)
    + record("calcout", "slow", CALC="A", ODLY=3600)
)


@pytest.fixture
def limited(new_ioc):
    """`limited(setting)` is a running server. A client from before must still be served when the test ends."""
    started = []

    def start(setting):
        ioc = new_ioc(CAPPED).serve(DATABASE, "--limit", setting)
        started.append((ioc, ioc.circuit()))
        return ioc

    yield start
    for ioc, bystander in started:
        bystander.put("level", 5)
        assert bystander.read("level").value == 5
        assert ioc.process.megabytes("VmHWM") < PEAK_MEGABYTES


def test_message_bytes(limited):
    ioc = limited("message_bytes=32K")
    circuit = ioc.circuit()
    circuit.put("trace", [1] * 4096)
    circuit.write("trace", [2] * 4097)
    assert circuit.expect(Command.ERROR).p2 == Eca.TOLARGE
    circuit.send(Message(Command.READ_NOTIFY, Dbr.DOUBLE, 4097, circuit.channel("trace").sid, 1))
    assert circuit.expect(Command.ERROR).p2 == Eca.TOLARGE
    assert circuit.read("trace", Dbr.DOUBLE, 4096).values == [1] * 4096
    ioc.process.wait_for("limit on message_bytes")


def test_the_largest_messages_allowed_take_no_memory_until_they_arrive(limited):
    ioc = limited("message_bytes=2G")
    for _ in range(10):
        circuit = ioc.circuit()
        header = HEADER.pack(Command.WRITE, EXTENDED, Dbr.DOUBLE, 0, circuit.channel("trace").sid, 1)
        circuit.send(header, struct.pack(">II", 2 << 30, 2 << 27), bytes(100_000))
    assert ioc.circuit().read("trace").values == []


def test_circuits(limited):
    ioc = limited("circuits=3")
    _second, third = ioc.circuit(), ioc.circuit()

    def is_admitted():
        return ioc.circuit(greet=False).receive().command == Command.VERSION

    assert [(message.command, message.p2) for message in ioc.circuit(greet=False).last_words()] == [REFUSAL]
    ioc.process.wait_for("limit on circuits")
    third.close()
    eventually(is_admitted)


def test_channels_and_the_rate_of_the_log(limited):
    ioc = limited("channels=2")
    circuit = ioc.circuit()
    assert circuit.channel("level")
    assert circuit.channel("trace")
    circuit.send(*[Message(Command.CREATE_CHAN, 0, 0, 99, 13, b"slow\0")] * 10_000)
    assert [message.command for message in circuit.drain()] == [Command.CREATE_CH_FAIL] * 10_000
    assert ioc.process.wait_for("limit on channels").count("limit on channels") < 500
    circuit.clear("trace")
    assert circuit.create("slow")


def test_subscriptions(limited):
    ioc = limited("subscriptions=2")
    circuit = ioc.circuit()
    for _ in range(2):
        circuit.update(circuit.subscribe("level"))
    circuit.send(Message(Command.EVENT_ADD, Dbr.DOUBLE, 1, circuit.channel("level").sid, 99, mask_payload(1)))
    assert [(message.command, message.p2) for message in circuit.last_words()] == [REFUSAL]
    ioc.process.wait_for("limit on subscriptions")


def test_waiting_puts(limited):
    ioc = limited("waiting_puts=3")
    circuit = ioc.circuit()
    puts = [circuit.start_put("slow.A", value) for value in range(4)]
    assert [(message.p2, message.p1 == Eca.NORMAL) for message in circuit.drain()] == [(puts[3], False)]
    ioc.process.wait_for("limit on waiting_puts")


@pytest.mark.parametrize(("size", "loses_some"), [("64K", True), ("64M", False)])
def test_queued_bytes(limited, size, loses_some):
    ioc = limited(f"queued_bytes={size}")
    sleeper, writer = ioc.circuit(), ioc.circuit()
    subscriptions = [sleeper.subscribe("trace", Dbr.DOUBLE, 100) for _ in range(20)]
    sleeper.drain()
    for frame in range(1, 1001):  # 16 MB of updates, which is more than the kernel holds.
        writer.put("trace", frame)
    frames, finished = 0, set()
    while len(finished) < len(subscriptions):
        message, frames = sleeper.receive(), frames + 1
        finished |= {message.p2} if decode(message).values[0] == 1000 else set()
    assert (frames < 20_000) == loses_some


def test_greeting(limited):
    ioc = limited("greeting=2")
    assert [message.command for message in ioc.circuit(greet=False).last_words()] == [Command.VERSION]
    ioc.process.wait_for("limit on greeting")


def includes(depth):
    return {f"{n or 'test'}.db": f'include "{n + 1}.db"' if n < depth - 1 else "" for n in range(depth)}


def described(text):
    return {"test.db": record("ai", "a", DESC=text)}


def json(depth):
    return {"test.db": f"record(ai, a) {{ info(x, {'[' * depth}{']' * depth}) }}"}


FILES = {
    # The setting, files that are just within it, and files that are past it.
    "file_size=1000": ({"test.db": "#" * 1000}, {"test.db": "#" * 1001}),
    "include_depth=5": (includes(5), includes(6)),
    "include_depth=500": (includes(500), {"test.db": 'include "test.db"'} | includes(501)),
    "macro_depth=500": (described("$(C499)"), described("$(C500)")),
    "expansion_size=1000": (described("$(A=x)"), described(f"$(A={'x' * 1001})")),
    "json_depth=500": (json(500), json(501)),
    "array_elements=1000": tuple({"test.db": record("waveform", "a", NELM=size)} for size in (1000, 1001)),
}


def outcome(ioc, files, *arguments):
    """Starts a server that exits at once, and returns its status and output."""
    for name, text in (files | {"exit.cmd": "iocInit\n"}).items():
        ioc.write(name, text)
    process = ioc.launch(*arguments, "-d", "test.db", "exit.cmd")
    process.popen.stdin.write(b"exit\n")
    with suppress(BrokenPipeError):
        process.popen.stdin.flush()
    return process.wait(), process.stdout + process.stderr


@pytest.mark.parametrize("setting", FILES)
def test_a_limit_on_files(new_ioc, setting):
    ioc, (within, past) = new_ioc(CAPPED), FILES[setting]
    limits = ("--limit", setting, "-m", "C0=x," + ",".join(f"C{n + 1}=$(C{n})" for n in range(500)))
    assert outcome(ioc, within, *limits)[0] == 0
    status, output = outcome(ioc, past, *limits)
    assert status == 2
    assert re.search(rf"limit .*\b{setting.partition('=')[2]}\b", output)


def test_errors(new_ioc):
    status, output = outcome(new_ioc(CAPPED), {"test.db": "record(ai a)\n" * 100}, "--limit", "errors=3")
    assert status == 2
    assert "limit of 3 errors" in output
    assert "test.db:10:" not in output


DOUBLING = ",".join(f"M{n}=$(M{n + 1})$(M{n + 1})" for n in range(60)) + ",M60=x"
BOMBS = {
    "an endless file": ({"test.db": 'include "/dev/zero"'}, "limit of 268435456 bytes"),
    "deep includes": (includes(65), "limit of 64"),
    "deep macros": (described("$(A=" * 100_000 + ")" * 100_000), "limit of"),
    "macros that double": (described("$(M0)"), "limit of 1048576 bytes"),
    "deep JSON": (json(1_000_000), "limit of 64"),
    "a huge array": ({"test.db": record("waveform", "a", NELM=2**32 - 1)}, "268435456 elements"),
    "a deep expression": ({"test.db": record("calc", "a", CALC="(" * 100_000 + "1" + ")" * 100_000)}, "CALC"),
}


@pytest.mark.parametrize("bomb", BOMBS)
def test_the_defaults_refuse(new_ioc, bomb):
    files, words = BOMBS[bomb]
    status, output = outcome(new_ioc(CAPPED), files, "-m", DOUBLING)
    assert status == 2
    assert words in output


def test_an_array_takes_memory_only_when_it_is_filled(new_ioc):
    ioc = new_ioc(CAPPED).serve("".join(record("waveform", f"a{n}", FTVL="DOUBLE", NELM=1 << 28) for n in range(9)))
    circuit = ioc.circuit()
    circuit.put("a8", [1, 2])
    assert circuit.read("a8", elements=2).values == [1, 2]
    assert ioc.process.megabytes("VmHWM") < PEAK_MEGABYTES


@pytest.mark.parametrize(
    "setting", ["circuits", "circuits=0", "circuits=-1", "json_depth=501", "file_size=99999999999G"]
)
def test_a_bad_setting_is_refused(new_ioc, setting):
    process = new_ioc().launch("--limit", setting)
    assert process.wait() == 2
    assert f"invalid value '{setting}'" in process.stderr


def test_the_manual_lists_every_limit(new_ioc):
    process = new_ioc().launch("--limit", "unknown=1")
    assert process.wait() == 2
    listed = re.findall(r"^\| `(\w+)` \|", (ROOT / "docs/limits.md").read_text(), re.MULTILINE)
    assert f"the limits are {', '.join(listed)}\n" in process.stderr
