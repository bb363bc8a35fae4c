"""pyepics, which drives libca as PyDM does."""

import os
import queue
import time
from unittest import mock

import epics
import numpy as np
import pytest
from epicscorelibs.path import get_lib

from harness import PATIENCE, PLANT, Ioc, Mask, Severity, eventually

# libca reads its environment once in a process, so these tests share one process and one server.
pytestmark = pytest.mark.xdist_group("libca")


@pytest.fixture(scope="module")
def pv():
    def connect(name, **options):
        channel = epics.PV(name, connection_timeout=PATIENCE, **options)
        assert channel.wait_for_connection(PATIENCE)
        return channel

    with Ioc() as ioc, mock.patch.dict(os.environ, ioc.env | {"PYEPICS_LIBCA": get_lib("ca")}, clear=True):
        ioc.serve(PLANT)
        epics.ca.initialize_libca()
        yield connect
        epics.ca.finalize_libca()


def put(channel, value):
    assert channel.put(value, wait=True, timeout=PATIENCE) == 1


def get(channel, **options):
    return channel.get(use_monitor=False, timeout=PATIENCE, **options)


def test_value_alarm_and_time(pv):
    level, before = pv("level"), time.time()
    put(level, 6.5)
    seen = level.get_with_metadata(use_monitor=False, form="time", timeout=PATIENCE)
    assert (seen["value"], seen["severity"]) == (6.5, Severity.MINOR)
    assert before - 0.001 <= seen["timestamp"] <= time.time()


def test_metadata(pv):
    seen = pv("level").get_ctrlvars(timeout=PATIENCE)
    expected = {"units": "mm", "precision": 2, "upper_disp_limit": 20, "lower_ctrl_limit": -15, "upper_alarm_limit": 9}
    assert {name: seen[name] for name in expected} == expected


def test_enum_labels(pv):
    valve = pv("valve")
    assert valve.get_ctrlvars(timeout=PATIENCE)["enum_strs"] == ("Closed", "Open", "Stuck")
    put(valve, "Open")
    assert (get(valve), get(valve, as_string=True)) == (1, "Open")


def test_long_string(pv):
    message = pv("message.VAL$")
    put(message, "x" * 150)
    assert get(message, as_string=True) == "x" * 150


@pytest.mark.parametrize("length", [2, 200_000])
def test_arrays_come_back_at_their_current_length(pv, length):
    image, data = pv("image"), np.arange(length) / 4
    put(image, data)
    assert np.array_equal(get(image), data)


def test_completion_callback(pv):
    slow, arrived, done = pv("slow.A"), pv("arrived"), queue.Queue()
    slow.put(8, callback=lambda **_: done.put(True))
    assert done.get(timeout=PATIENCE)
    assert get(arrived) == 8


def test_ctrl_monitor_carries_values_and_changed_properties(pv):
    updates = []
    steps = pv(
        "steps",
        form="ctrl",
        auto_monitor=int(Mask.VALUE | Mask.ALARM | Mask.PROPERTY),
        callback=lambda value, units, **_: updates.append((value, units)),
    )
    eventually(lambda: updates)
    put(steps, 40)
    eventually(lambda: updates[-1], lambda last: last == (40, "steps"))
    put(pv("steps.EGU"), "turns")
    eventually(lambda: updates[-1], lambda last: last == (40, "turns"))


def test_access_rights(pv):
    severity = pv("level.SEVR")
    assert (severity.read_access, severity.write_access) == (True, False)
