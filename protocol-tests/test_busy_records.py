"""Every way to start a record, against every way for it to be busy. Base 7.0.10 passes this too."""

import time

from harness import eventually, record

DELAY = 2.5
"""Long enough that every record is still busy when the second change comes, even on a busy machine."""


def delayed(name):
    return record("calcout", name, CALC="1", ODLY=DELAY)


# Each gives the type and fields of a record that stays active for DELAY, and any other records that it needs.
BUSY = {
    "seq": lambda name: ("seq", {"DLY0": DELAY, "LNK0": f"{name}:end"}, record("ao", f"{name}:end")),
    "calcout": lambda name: ("calcout", {"CALC": "1", "ODLY": DELAY}, ""),
    "simulated-input": lambda name: ("ai", {"SIMM": "YES", "SDLY": DELAY}, ""),
    "simulated-output": lambda name: ("longout", {"SIMM": "YES", "SDLY": DELAY}, ""),
    "async-input": lambda name: ("ai", {"DTYP": "Async Soft Channel", "INP": f"{name}:end"}, delayed(f"{name}:end")),
    "async-output": lambda name: (
        "ao",
        {"DTYP": "Async Soft Channel", "OUT": f"{name}:end.A CA"},
        delayed(f"{name}:end"),
    ),
}

# What starts a record, as fields of its own. SDIS is the one input link that every type has.
TRIGGERS = {
    "CP": {"SDIS": "source CP"},
    "CPP": {"SDIS": "source CPP"},
    "remote-CP": {"SDIS": "far CP"},
    "remote-CPP": {"SDIS": "far CPP"},
    "scanned-CP": {"SDIS": "source CP", "SCAN": "Event"},
    "event": {"SCAN": "Event", "EVNT": "tick"},
    "put": {},
    "completion": {},
}

# A record that stands between the trigger and the busy one.
RELAYS = {
    "direct": None,
    "FLNK": lambda target: ("calc", {"CALC": "1", "FLNK": target}),
    "input-PP": lambda target: ("calc", {"CALC": "A", "INPA": f"{target}.PHAS PP"}),
    "output-PP": lambda target: ("ao", {"OUT": f"{target}.DISA PP"}),
    "output-PROC": lambda target: ("ao", {"OUT": f"{target}.PROC"}),
    "output-CA": lambda target: ("ao", {"OUT": f"{target}.PROC CA"}),
    "FLNK-CA": lambda target: ("calc", {"CALC": "1", "FLNK": f"{target}.PROC CA"}),
    "fanout": lambda target: ("fanout", {"LNK0": target}),
    "seq": lambda target: ("seq", {"LNK0": f"{target}.PROC"}),
}
CASES = [(trigger, relay, busy) for trigger in TRIGGERS for relay in RELAYS for busy in BUSY]


def name_of(case):
    return ":".join(case)


def design(case):
    """The record that is triggered is NAME. The busy one counts its runs in NAME:runs."""
    trigger, relay, busy = case
    name, own = name_of(case), TRIGGERS[trigger] | {"DISV": -1}
    worker = name if relay == "direct" else f"{name}:busy"
    kind, fields, others = BUSY[busy](worker)
    others += record("calc", f"{name}:runs", CALC="VAL+1")
    if relay == "direct":
        return others + record(kind, name, FLNK=f"{name}:runs", **fields, **own)
    relay_kind, links = RELAYS[relay](worker)
    return others + record(kind, worker, FLNK=f"{name}:runs", **fields) + record(relay_kind, name, **links, **own)


def is_kept(case):
    """Only a change that began with an event is lost, unless a put through Channel Access passes it on."""
    trigger, relay, _ = case
    return trigger != "event" or relay.endswith("CA")


def test_a_change_that_reaches_a_busy_record(new_ioc):
    far_ioc = new_ioc().serve(record("ao", "far"))
    database = record("ao", "source") + record("event", "tick", VAL="tick") + "".join(map(design, CASES))
    near_ioc = new_ioc(EPICS_CA_ADDR_LIST=far_ioc.port).serve(database)
    near, far = near_ioc.circuit(), far_ioc.circuit()
    workers = [name_of(case) + ("" if case[1] == "direct" else ":busy") for case in CASES]

    def runs():
        return {case: near.read(f"{name_of(case)}:runs").value for case in CASES}

    def activity():
        return {near.read(f"{worker}.PACT").value for worker in workers}

    def come_to_rest():
        def is_at_rest():
            before = (activity(), runs())
            time.sleep(0.3)
            return before == (activity(), runs()) and before[0] == {0}

        eventually(is_at_rest)

    def change(value):
        far.put("far", value)
        near.put("source", value)
        near.process("tick")
        for case in CASES:
            if case[0] in ("put", "completion"):
                # Base would stall the circuit at a second put with completion on one channel.
                store = near.write if case[0] == "put" else near.start_put
                store(f"{name_of(case)}.PROC" + ("" if value == 1 else "{}"), value)

    eventually(lambda: all(count > 0 for case, count in runs().items() if "CP" in case[0]))
    come_to_rest()
    before = runs()
    change(1)
    eventually(activity, {1}.__eq__)
    change(2)
    come_to_rest()
    counts = {case: count - before[case] for case, count in runs().items()}
    assert {case: count for case, count in counts.items() if count != 1 + is_kept(case)} == {}


def test_the_last_value_reaches_the_end_of_a_busy_seq(serve):
    steps = {"DOL0": "source CP", "LNK0": "copy PP", "DLY1": DELAY, "LNK1": "other"}
    circuit = serve(record("ao", "source") + record("ao", "copy") + record("ao", "other") + record("seq", "s", **steps))
    circuit = circuit.circuit()
    circuit.put("source", 2)
    eventually(lambda: circuit.read("copy").value == 2)
    circuit.put("source", 3)
    eventually(lambda: circuit.read("copy").value == 3)
