"""What Phoebus's PV layer, and JCA under it, end up with. All but the reload is played on Base as well."""

import time

import pytest

from comparison.definitions import fields_of
from harness import BASE, ROUTINES, SERVER, eventually, record

from . import java

LIMITS = {"LOPR": -50, "HOPR": 50, "LOLO": -20, "LOW": -10, "HIGH": 10, "HIHI": 20}
SEVERITIES = {"LLSV": "MAJOR", "LSV": "MINOR", "HSV": "MINOR", "HHSV": "MAJOR"}
LARGE = 200_000

DATABASE = "".join(
    [
        record("longout", "steps", EGU="steps", DRVL=-30, DRVH=30, ASG="guarded", **LIMITS, **SEVERITIES),
        record("int64in", "count", EGU="counts", **LIMITS, **SEVERITIES),
        record("sub", "slow", INAM="prepare", SNAM="copyLater", INPB=0.3, EGU="mm", PREC=3, **LIMITS, **SEVERITIES),
        record("event", "shot", VAL="beam on"),
        record("mbbo", "valve", ZRST="Closed", ONST="Open", TWST="Stuck", TWSV="MAJOR"),
        record("lso", "note", SIZV=200),
        record("waveform", "image", FTVL="DOUBLE", NELM=LARGE, EGU="V", PREC=2, LOPR=-1, HOPR=1),
        record("bo", "permit", VAL=1, PINI="YES"),
    ]
)
RULES = 'ASG(DEFAULT) { RULE(1, WRITE) } ASG(guarded) { INPA(permit) RULE(1, READ) RULE(1, WRITE) { CALC("A=1") } }'
PROPERTIES = {"org.phoebus.pv.ca/dbe_property_supported": "true"}
ALARMS = {"display": [-50, 50], "warning": [-10, 10], "alarm": [-20, 20]}


class Client(java.Driver):
    def __init__(self, ioc, part, settings):
        main = {"jca": "JcaClient", "library": "PvClient"}[part]
        super().__init__(java.start(ioc, part, main, java.settings(ioc, settings)))

    def updates(self, name):
        return [report for report in self.reports if report.get("pv") == name and "connected" in report]

    def state(self, name):
        return {key: value for report in self.reports if report.get("pv") == name for key, value in report.items()}

    def sees(self, name, **facts):
        eventually(lambda: {key: self.state(name).get(key) for key in facts}, facts.__eq__)
        return self.state(name)

    def open(self, *names):
        for name in names:
            self.tell("open", name)
        return [self.sees(name, connected=True) for name in names]

    def put(self, name, value):
        """Returns whether the put completed with success."""
        done = lambda: [report["done"] for report in self.reports if report.get("put") == name]  # noqa: E731
        earlier = len(done())
        self.tell("put", name, type(value).__name__, " ".join(map(str, value)) if isinstance(value, list) else value)
        return eventually(lambda: done()[earlier:])[0]


def plant(new_ioc, program):
    ioc = new_ioc(program)
    ioc.write("test.acf", RULES)
    return ioc.serve(DATABASE, "-a", "test.acf", routines=ROUTINES)


@pytest.fixture(params=["jca", "library"])
def part(request):
    java.require(request.param)
    return request.param


@pytest.fixture(params=[SERVER, BASE], ids=["oxioc", "base"])
def ioc(request, new_ioc, part):
    return plant(new_ioc, request.param)


@pytest.fixture
def client(ioc, part):
    return Client(ioc, part, PROPERTIES)


def assert_stamped(ioc, name, state):
    reading = ioc.circuit().read(name, ioc.circuit().channel(name).time, 1)
    assert (state["seconds"], state["nanoseconds"]) == (int(reading.time), reading.stamp[1])
    assert abs(state["seconds"] - time.time()) < 600


def test_numbers_have_their_alarms_times_units_and_limits(ioc, client):
    client.open("steps", "count", "slow", "slow.A")
    client.sees("steps", units="steps", precision=0, control=[-30, 30], writable=True, **ALARMS)
    client.sees("count", units="counts", precision=0, control=[-50, 50], **ALARMS)
    client.sees("slow", units="mm", precision=3, control=[-50, 50], **ALARMS)
    client.sees("count", severity=3, status="UDF_ALARM", seconds=0)
    for put, name, value, shown, severity, status in [
        ("steps", "steps", 15, 15, 1, "HIGH_ALARM"),
        ("steps", "steps", "-99", -30, 2, "LOLO_ALARM"),
        ("count", "count", 2.0**40, 2**40, 2, "HIHI_ALARM"),
        ("count", "count", 5, 5, 0, "NO_ALARM"),
        ("slow.A", "slow", -12.125, -12.125, 1, "LOW_ALARM"),
    ]:
        assert client.put(put, value)
        assert_stamped(ioc, name, client.sees(name, value=shown, severity=severity, status=status))


def test_an_event_an_enum_a_long_string_and_a_large_array(ioc, client):
    shot, *_ = client.open("shot", "valve", "note.VAL$", "image")
    assert shot["value"] == "beam on"
    assert client.put("shot", "beam off")
    client.sees("shot", value="beam off")

    assert client.put("valve", "Stuck")
    state = client.sees("valve", value=2, labels=["Closed", "Open", "Stuck"], severity=2, status="STATE_ALARM")
    assert_stamped(ioc, "valve", state)

    text = "More than the thirty-nine characters of a Channel Access string"
    assert client.put("note.VAL$", text)
    assert_stamped(ioc, "note", client.sees("note.VAL$", value=[*text.encode(), 0], severity=0))

    values = [index / 4 for index in range(LARGE)]
    client.sees("image", writable=True)
    assert client.put("image", values)
    assert_stamped(ioc, "image", client.sees("image", value=values, units="V", precision=2, display=[-1, 1]))


def test_a_put_completes_when_its_record_does_and_fails_when_it_is_refused(ioc, client):
    client.open("slow.A", "steps")
    assert client.put("slow.A", 7.0)
    assert [ioc.circuit().read(name).value for name in ("slow.PACT", "slow")] == [0, 7]
    assert not client.put("steps", "many")


def test_a_change_of_a_property(ioc, client):
    client.open("steps", "valve")
    for name, value in {"steps.EGU": "turns", "steps.HIHI": 25, "steps.DRVH": 40, "valve.ONST": "Wide"}.items():
        ioc.circuit().put(name, value)
    client.sees("steps", units="turns", alarm=[-20, 25], control=[-30, 40])
    client.sees("valve", labels=["Closed", "Wide", "Stuck"])


def test_a_loss_of_write_access(ioc, client):
    client.open("steps")
    for permit, value in [(1, 1), (0, 1), (1, 3)]:
        ioc.circuit().put("permit", permit)
        client.sees("steps", writable=bool(permit))
        assert client.put("steps", value if permit else 2) == bool(permit)
        client.sees("steps", value=value, connected=True)


def test_a_restart(ioc, client):
    client.open("steps")
    assert client.put("steps", 5)
    ioc.process.kill()
    client.sees("steps", connected=False)
    ioc.serve(record("longout", "steps", VAL=8, EGU="turns", PINI="YES"))
    client.sees("steps", connected=True, value=8, units="turns", writable=True)
    assert client.put("steps", 9)
    client.sees("steps", value=9)


def test_an_archivers_mask_gives_the_changes_beyond_adel(ioc, part):
    client = Client(ioc, part, {"org.phoebus.pv.ca/monitor_mask": "ARCHIVE"})
    ioc.circuit().put("steps.ADEL", 2)
    client.open("steps")
    # Puts on another circuit could reach Base before it has enabled the subscription.
    for value in (1, 2, 3, 5, 6, 0):
        assert client.put("steps", value)
    eventually(lambda: [update["value"] for update in client.updates("steps")], [0, 3, 6, 0].__eq__)


def test_a_reload(new_ioc, part):
    ioc = plant(new_ioc, SERVER)
    client = Client(ioc, part, PROPERTIES)
    client.open("steps", "count", "valve", "image")
    client.tell("open", "later")
    assert client.put("steps", 5)
    edited = DATABASE.replace('EGU, "steps"', 'EGU, "turns"').replace('"valve"', '"later"')
    ioc.write("test.db", edited.replace(f'"{LARGE}"', '"3"'))
    ioc.reload()
    client.sees("steps", value=5, units="turns")
    client.sees("valve", connected=False)
    client.sees("later", connected=True, labels=["Closed", "Open", "Stuck"])
    eventually(lambda: [update["connected"] for update in client.updates("image")], lambda seen: not all(seen))
    client.sees("image", connected=True, writable=True)
    assert client.put("image", [1, 2, 3])
    client.sees("image", value=[1, 2, 3])
    assert all(update["connected"] for name in ("steps", "count") for update in client.updates(name))


def test_every_field_of_the_four_types_looks_as_on_base(new_ioc, part):
    kinds = {"steps": "longout", "count": "int64in", "slow": "sub", "shot": "event"}
    seen = []
    for program in (SERVER, BASE):
        ioc = plant(new_ioc, program)
        circuit = ioc.circuit()
        for name, value in {"steps": 15, "count": -25, "slow.A": 1.5, "shot.PROC": 1}.items():
            circuit.put(name, value)
        fields = [f"{name}.{field.name}" for name, kind in kinds.items() for field in fields_of(kind)]
        names = [name + ending for name in fields for ending in ("", "$") if circuit.create(name + ending)]
        assert len(names) > 250
        client = Client(ioc, part, {})
        client.open(*names)
        states = {name: client.state(name) for name in names}
        seen.append(
            {name: state | {"seconds": state["seconds"] > 0, "nanoseconds": 0} for name, state in states.items()}
        )
    ours, bases = seen
    assert ours.keys() == bases.keys()
    assert {name: (ours[name], bases[name]) for name in ours if ours[name] != bases[name]} == {}
