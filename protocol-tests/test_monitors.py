"""Subscriptions, flow control and the order of updates."""

import pytest

from harness import Command, Dbr, Mask, Message, Severity
from harness.wire import decode


def values_until(circuit, subscription, last):
    values = [circuit.update(subscription).value]
    while values[-1] != last:
        values.append(circuit.update(subscription).value)
    return values


def test_each_mask_gets_a_first_update_and_then_its_own(circuit):
    subscriptions = {mask: circuit.subscribe("level", Dbr.CTRL_DOUBLE, mask=mask) for mask in Mask}
    for value in (3, 4, 6):
        circuit.put("level", value)
    circuit.put("level.EGU", "cm")
    circuit.put("level", -14)
    expected = {
        Mask.VALUE: [2.5, 3, 4, 6, -14],
        Mask.LOG: [2.5, 4, 6, -14],
        Mask.ALARM: [2.5, 6, -14],
    }
    assert {mask: values_until(circuit, subscriptions[mask], -14) for mask in expected} == expected
    assert [circuit.update(subscriptions[Mask.PROPERTY]).units for _ in range(2)][-1] == "cm"


def test_a_put_to_any_field_is_posted(circuit):
    subscription = circuit.subscribe("level.HIGH")
    circuit.put("level.HIGH", 7)
    assert values_until(circuit, subscription, 7) == [5, 7]


def test_updates_follow_the_length_of_an_array(circuit):
    dynamic, fixed = circuit.subscribe("trace"), circuit.subscribe("trace", elements=4)
    assert (circuit.update(dynamic).values, circuit.update(fixed).values) == ([], [0, 0, 0, 0])
    circuit.put("trace", [1, 2])
    assert (circuit.update(dynamic).values, circuit.update(fixed).values) == ([1, 2], [1, 2, 0, 0])


def test_cancelling_is_confirmed_and_final(circuit):
    cancelled, kept = circuit.subscribe("level", Dbr.TIME_DOUBLE, 1), circuit.subscribe("level")
    circuit.update(cancelled)
    sid = circuit.channel("level").sid
    circuit.send(Message(Command.EVENT_CANCEL, Dbr.TIME_DOUBLE, 1, sid, cancelled))
    assert circuit.expect(Command.EVENT_ADD, p2=cancelled) == (
        Command.EVENT_ADD,
        Dbr.TIME_DOUBLE,
        1,
        sid,
        cancelled,
        b"",
    )
    circuit.put("level", 1)
    values_until(circuit, kept, 1)
    assert circuit.drain() == []


def test_clearing_a_channel_ends_its_subscriptions(circuit):
    circuit.update(circuit.subscribe("level"))
    kept = circuit.subscribe("nickname")
    circuit.clear("level")
    circuit.put("nickname", 1)
    values_until(circuit, kept, 1)
    assert circuit.drain() == []


def test_events_off_keeps_only_the_newest_update(circuit):
    subscription = circuit.subscribe("level")
    circuit.update(subscription)
    circuit.send(Message(Command.EVENTS_OFF))
    for value in (1, 2, 10):
        circuit.put("level", value)
    assert circuit.read("level").value == 10
    assert circuit.drain() == []
    circuit.send(Message(Command.EVENTS_ON))
    update = circuit.update(subscription)
    assert (update.value, update.severity) == (10, Severity.MAJOR)


def test_a_burst_ends_on_its_last_value_and_keeps_its_order(plant):
    listeners = [plant.circuit() for _ in range(3)]
    subscriptions = [listener.subscribe("wide") for listener in listeners]
    writer = plant.circuit()
    for value in range(1, 5001):
        writer.write("wide", value)
    for listener, subscription in zip(listeners, subscriptions, strict=True):
        values = values_until(listener, subscription, 5000)
        assert values == sorted(values)


@pytest.mark.oxioc_only
def test_updates_come_before_the_completion_of_their_put(circuit):
    circuit.update(circuit.subscribe("wide"))
    for value in range(1, 201):
        circuit.start_put("wide", value)
        update, completion = circuit.receive(), circuit.receive()
        assert (update.command, completion.command) == (Command.EVENT_ADD, Command.WRITE_NOTIFY)
        assert decode(update).value == value


@pytest.mark.oxioc_only
def test_a_change_just_after_the_first_update_is_posted(plant, circuit):
    other = plant.circuit()
    for value in range(1, 501):
        subscription = circuit.subscribe("wide")
        circuit.update(subscription)
        other.put("wide", value)
        assert circuit.update(subscription).value == value
        circuit.clear("wide")


@pytest.mark.oxioc_only
def test_a_string_update_is_of_one_moment(circuit):
    subscription = circuit.subscribe("note")
    circuit.update(subscription)
    circuit.send(Message(Command.EVENTS_OFF))
    circuit.put("note", "first")
    circuit.put("note", "second")
    circuit.send(Message(Command.EVENTS_ON))
    assert circuit.update(subscription) == circuit.read("note")
