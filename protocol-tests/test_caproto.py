"""caproto, a client that shares no code with libca and checks the protocol's state machine as it goes."""

import os
import queue
from unittest import mock

import numpy as np
import pytest
from caproto import ChannelType
from caproto.threading.client import Context

from harness import PATIENCE, Severity, Status


@pytest.fixture
def pv(plant):
    def connect(name):
        (channel,) = context.get_pvs(name)
        channel.wait_for_connection()
        return channel

    with mock.patch.dict(os.environ, plant.env, clear=True):
        context = Context(timeout=PATIENCE)
        yield connect
        context.disconnect(wait=False)


def test_every_family_of_every_type(pv):
    steps = pv("steps")
    # caproto gives the GR and CTRL string types a layout that no server uses.
    readable = [kind for kind in ChannelType if kind <= ChannelType.CTRL_DOUBLE and kind not in (21, 28)]
    assert {kind.name: float(steps.read(data_type=kind).data[0]) for kind in readable} == {
        kind.name: 3 for kind in readable
    }


def test_metadata(pv):
    seen = pv("level").read(data_type="control").metadata
    assert (seen.units, seen.precision, seen.upper_ctrl_limit, seen.lower_warning_limit) == (b"mm", 2, 15, -5)
    assert pv("valve").read(data_type="control").metadata.enum_strings == (b"Closed", b"Open", b"Stuck")


def test_subscription(pv):
    level, updates = pv("level"), queue.Queue()

    def keep(_, update):
        updates.put((update.data[0], update.metadata.status, update.metadata.severity))

    level.subscribe(data_type="time").add_callback(keep)
    assert updates.get(timeout=PATIENCE) == (2.5, Status.NO_ALARM, Severity.NO_ALARM)
    level.write([-10], wait=True)
    assert updates.get(timeout=PATIENCE) == (-10, Status.LOLO, Severity.MAJOR)


def test_large_array(pv):
    image, data = pv("image"), np.linspace(0, 1, 200_000)
    image.write(data, wait=True)
    assert np.array_equal(image.read().data, data)
