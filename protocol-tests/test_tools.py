"""Base's caget, caput, camonitor and cainfo."""

import re

import pytest


def test_caget_reads_each_kind_of_value(plant):
    assert plant.caget("level", "steps", "count", "shot", "valve", "note", "nickname.EGU").splitlines() == [
        "level 2.5",
        "steps 3",
        "count 3",
        "shot beam on",
        "valve Closed",
        "note hello",
        "nickname.EGU mm",
    ]
    assert plant.caget("-t", "-n", "valve") == "0"
    assert plant.caget("-t", "-s", "level") == "2.50"


def test_caget_shows_metadata(plant):
    shown = plant.caget("-d", "CTRL_DOUBLE", "level").splitlines()
    assert {"Units: mm", "Precision: 2", "Hi disp limit: 20", "Lo alarm limit: -9", "Hi ctrl limit: 15"} <= set(shown)


def test_caget_shows_that_a_record_never_processed(plant):
    assert plant.caget("-a", "untouched") == "untouched <undefined> 0 UDF INVALID"


def test_caput_reads_back_what_it_wrote(plant):
    assert plant.caput("level", 7.25) == "Old : level 2.5\nNew : level 7.25"
    assert plant.caget("-a", "level").endswith("7.25 HIGH MINOR")
    assert plant.caput("-t", "steps", 5000) == "1000"


@pytest.mark.parametrize("choice", ["Stuck", 2])
def test_caput_takes_a_label_or_a_number(plant, choice):
    assert plant.caput("-t", "valve", choice) == "Stuck"


def test_all_64_bits_survive_as_text(plant):
    plant.caput("wide", 2**63 - 1)
    assert plant.caget("-t", "-s", "wide") == str(2**63 - 1)


def test_caput_waits_for_the_whole_chain(plant):
    plant.caput("-c", "slow.A", 4)
    assert plant.caget("-t", "arrived") == "4"


def test_a_refused_put_leaves_the_field(plant):
    caput = plant.tool("caput", "-c", "level", "plenty")
    caput.wait()
    assert "Channel write request failed" in caput.stderr
    assert plant.caget("-t", "level") == "2.5"


def test_arrays(plant):
    plant.caput("-a", "trace", 3, 1.5, 2, 3)
    assert plant.caget("-t", "-c", "trace") == "3 1.5 2 3"
    assert plant.caget("-t", "trace") == "10 1.5 2 3 0 0 0 0 0 0 0"


def test_long_strings(plant):
    text = "a message that is a good deal longer than forty bytes"
    plant.caput("-S", "message.VAL$", text)
    assert plant.caget("-t", "-S", "message.VAL$") == text
    assert plant.caget("-t", "message") == text[:39]


def test_cainfo(plant):
    shown = set(plant.cainfo("trace").splitlines())
    assert {"State: connected", "Access: read, write", "Native data type: DBF_DOUBLE", "Element count: 10"} <= shown
    assert "Access: read, no write" in plant.cainfo("level.SEVR")


def test_camonitor_follows_values_and_alarms(plant):
    monitor = plant.camonitor("-t", "n", "level")
    monitor.wait_for("2.5")
    for value in (3, 3, 6, 10, 1.75):
        plant.caput("level", value)
    monitor.wait_for("1.75")
    updates = [" ".join(line.split()[1:]) for line in monitor.stdout.splitlines()]
    assert updates == ["2.5", "3", "6 HIGH MINOR", "10 HIHI MAJOR", "1.75"]


def test_camonitor_sees_an_event_scan(plant):
    monitor = plant.camonitor("-t", "n", "shots")
    monitor.wait_for("UDF")
    plant.caput("shot.PROC", 1)
    assert re.search(r"shots\s+1\b", monitor.wait_for(" 1"))
