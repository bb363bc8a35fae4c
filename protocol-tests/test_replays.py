"""The requests that Phoebus and the Archiver Appliance send, replayed on a raw circuit. These need no Java."""

import time

import pytest

from harness import Command, Dbr, Mask, Message, Severity, Status
from harness.wire import mask_payload


def open_as_phoebus(circuit, name):
    """Returns the metadata, the first update and the subscription."""
    channel = circuit.channel(name)
    plain = name.endswith(".RTYP")
    metadata = circuit.read(name, Dbr.STRING if plain else channel.ctrl, 1)
    subscription = circuit.subscribe(name, Dbr.STRING if plain else channel.time, 1 if channel.elements == 1 else 0)
    return metadata, circuit.update(subscription), subscription


def open_as_archiver(circuit, name):
    """Returns the metadata, the first update and the subscription."""
    channel = circuit.channel(name)
    asked = {Dbr.STRING: None, Dbr.FLOAT: Dbr.CTRL_DOUBLE, Dbr.ENUM: Dbr.GR_ENUM, Dbr.CHAR: Dbr.CTRL_SHORT}
    dbr = asked.get(channel.native, channel.ctrl)
    metadata = dbr and circuit.read(name, dbr, 1)
    dbr = Dbr.STRING if name.endswith(".RTYP") else channel.time
    subscription = circuit.subscribe(name, dbr, channel.elements, Mask.LOG | Mask.ALARM)
    return metadata, circuit.update(subscription), subscription


@pytest.fixture
def phoebus(plant):
    return plant.circuit(priority=1)


def test_phoebus_shows_and_sets_a_number(phoebus):
    metadata, first, subscription = open_as_phoebus(phoebus, "level")
    assert (metadata.units, metadata.precision) == ("mm", 2)
    assert (metadata.display, metadata.alarm, metadata.control) == ((-20, 20), (-9, -5, 5, 9), (-15, 15))
    assert (first.value, first.severity) == (2.5, Severity.NO_ALARM)
    assert phoebus.channel("level").rights == 3

    for value, dbr in [(6.5, Dbr.DOUBLE), (7, Dbr.LONG), ("8", Dbr.STRING)]:
        phoebus.write("level", value, dbr)
        update = phoebus.update(subscription)
        assert (update.value, update.status, update.severity) == (float(value), Status.HIGH, Severity.MINOR)


def test_phoebus_shows_each_kind_of_channel(phoebus):
    expected = {"count": [3], "steps": [3], "shot": ["beam on"], "valve": [0], "trace": [], "level.DISP": [0]}
    assert {name: open_as_phoebus(phoebus, name)[1].values for name in expected} == expected
    assert open_as_phoebus(phoebus, "valve")[0].labels == ["Closed", "Open", "Stuck"]
    assert len(open_as_phoebus(phoebus, "level.STAT")[0].labels) == 16


def test_phoebus_writes_text_as_an_array_of_longs(phoebus):
    *_, subscription = open_as_phoebus(phoebus, "message.VAL$")
    phoebus.write("message.VAL$", [*b"from a display", 0], Dbr.LONG)
    assert phoebus.update(subscription).text == "from a display"


def test_phoebus_follows_properties(phoebus):
    properties = phoebus.subscribe("level", Dbr.CTRL_DOUBLE, 1, Mask.PROPERTY)
    assert phoebus.update(properties).units == "mm"
    phoebus.put("level", 1)
    phoebus.put("level.EGU", "cm")
    assert phoebus.update(properties).units == "cm"


def test_phoebus_moves_a_large_array_to_a_second_circuit(plant, phoebus):
    assert phoebus.channel("image").elements > 100_000
    phoebus.clear("image")
    second = plant.circuit(priority=0)
    *_, subscription = open_as_phoebus(second, "image")
    phoebus.put("image", range(150_000))
    assert second.update(subscription).values == list(range(150_000))


def test_phoebus_pv_tree_reads_links(phoebus):
    assert open_as_phoebus(phoebus, "count.RTYP")[1].value == "int64in"
    assert open_as_phoebus(phoebus, "count.INP$")[1].text == "steps NPP NMS"
    for letter in "ABCDEFGHIJKL":
        assert open_as_phoebus(phoebus, f"shots.INP{letter}$")[1].text == ""
        phoebus.clear(f"shots.INP{letter}$")


def test_jca_may_repeat_a_subscription_id_after_a_late_echo(phoebus):
    *_, subscription = open_as_phoebus(phoebus, "steps")
    sid = phoebus.channel("steps").sid
    phoebus.send(Message(Command.EVENT_ADD, Dbr.TIME_LONG, 1, sid, subscription, mask_payload(5)))
    assert phoebus.update(subscription).value == 3
    phoebus.write("steps", 4)
    assert phoebus.update(subscription).value == 4


def test_archiver_survey_finds_the_record_behind_an_alias(plant):
    archiver = plant.circuit()
    assert archiver.channel("nickname.NAME$").elements == 61
    real_name = open_as_archiver(archiver, "nickname.NAME$")[1]
    assert bytes(real_name.values) == b"level".ljust(61, b"\0")
    expected = {"NAME": "level", "MDEL": 0, "ADEL": 1, "SCAN": 0, "RTYP": "ao"}
    assert {field: open_as_archiver(archiver, f"nickname.{field}")[1].value for field in expected} == expected
    assert open_as_archiver(archiver, "nickname.SCAN")[0].labels[:3] == ["Passive", "Event", "I/O Intr"]


def test_archiver_finds_limits_in_the_type_of_the_value(plant):
    archiver = plant.circuit()
    expected = {"HIHI": 0, "HIGH": 0, "LOW": 0, "LOLO": 0, "LOPR": 0, "HOPR": 0, "DRVH": 1000, "DRVL": -1000}
    assert {field: open_as_archiver(archiver, f"steps.{field}")[1].value for field in expected} == expected
    assert {archiver.channel(f"steps.{field}").native for field in expected} == {archiver.channel("steps").native}
    assert open_as_archiver(archiver, "level.DESC")[1].value == "Tank level"


def test_archiver_gets_changes_beyond_adel_with_rising_stamps(plant):
    archiver, operator = plant.circuit(), plant.circuit()
    _, first, subscription = open_as_archiver(archiver, "level")
    for value in (3, 4, 4.5, 5, 0):
        operator.put("level", value)
    samples = [first, *(archiver.update(subscription) for _ in range(3))]
    assert [sample.value for sample in samples] == [2.5, 4, 5, 0]
    stamps = [sample.stamp for sample in samples]
    assert stamps == sorted(set(stamps))
    assert abs(first.time - time.time()) < 1800


def test_archiver_gets_arrays_at_full_length(plant):
    archiver = plant.circuit()
    *_, subscription = open_as_archiver(archiver, "trace")
    plant.circuit().put("trace", [1, 2])
    assert archiver.update(subscription).values == [1, 2, 0, 0, 0, 0, 0, 0, 0, 0]
