"""The JSON API behind the page, and who may use it. The page itself is tested in `browser/`."""

import itertools
import socket
import subprocess
import sys
from contextlib import ExitStack

import pytest

from harness import PATIENCE, PLANT, ROOT, ROUTINES, SERVER, eventually, record, tagged
from harness.instrument import start
from harness.web import HTTP, address, api, events, get, request

pytestmark = pytest.mark.oxioc_only

VACUUM = (ROOT / "examples/vacuum.db").read_text()


def names(ioc, query):
    return [found["name"] for found in api(ioc, f"records?{query}")["records"]]


def sentence(ioc, name):
    return api(ioc, f"why/{name}")["sentence"]


def test_a_search_goes_by_words_alarm_and_type(watched):
    database = record("ao", "Pump:speed:set", DESC="Turbo", VAL=1, PINI="YES") + record("bo", "pump:speed", DESC="Fast")
    ioc = watched(database + 'alias("pump:speed", "rpm")\n' + record("ao", "valve", DESC="Beside the PUMP"))
    assert names(ioc, "q=pump") == ["Pump:speed:set", "valve", "pump:speed"]
    assert names(ioc, "q=pump:speed") == ["pump:speed", "Pump:speed:set"], "the very name comes first"
    assert [names(ioc, query) for query in ("q=turbo+SPEED", "q=rpm", "q=setturbo")] == [
        ["Pump:speed:set"],
        ["pump:speed"],
        [],
    ]
    assert names(ioc, "alarm=any&type=ao") == names(ioc, "alarm=invalid&q=beside") == ["valve"]
    ioc.caput("valve.DESC", "gate")
    assert names(ioc, "q=gate") == ["valve"]


def test_pages_of_a_large_search_keep_their_order(watched):
    ioc = watched("".join(f"record(bi, r{nth})\n" for nth in range(110_000)))
    expected = [f"r{nth}" for nth in range(110_000) if "999" in str(nth)]
    assert names(ioc, "q=999&limit=150") + names(ioc, "q=999&offset=150&limit=500") == expected
    first, last = api(ioc, "records"), api(ioc, "records?offset=109990")
    assert (len(first["records"]), first["has_more"], last["total"], last["has_more"]) == (50, True, 110_000, False)


def test_what_json_cannot_hold_survives(watched):
    database = record("int64in", "wide", INP=9007199254740993) + record("ao", "nan", VAL="NaN")
    ioc = watched(database + record("stringout", "latin", VAL="\udcb0C") + record("ao", "odd\udce9", VAL="-inf"))
    values = api(ioc, "values?pv=wide&pv=nan&pv=latin&pv=odd%E9&pv=wide.NONE")["values"]
    assert [sample.get("value") for sample in values] == [
        "9007199254740993",
        "NaN",
        {"hex": "b043", "text": "°C"},
        "-Infinity",
        None,
    ]
    assert api(ioc, "records/odd%E9")["name"]["hex"] == "6f6464e9"


def test_a_long_array_is_thinned(watched):
    ioc = watched(record("waveform", "wave", FTVL="LONG", NELM=100, INP=list(range(100))))
    [sample] = api(ioc, "values?pv=wave&elements=4")["values"]
    assert (sample["value"], sample["count"], sample["step"]) == ([0, 25, 50, 75], 100, 25)


def test_a_record_tells_its_fields_its_place_its_clients_and_its_puts(watched):
    ioc = watched("\n" + record("ao", "set", EGU="V") + record("ao", "other"), "--pva")
    circuit = ioc.circuit()
    circuit.put("set", 3)
    ioc.pva().put("set.DRVH", 9)
    about = api(ioc, "records/set")
    fields = {field["name"]: (field["value"], field["is_default"]) for field in about["fields"]}
    assert [fields[name] for name in ("EGU", "DRVH", "HOPR")] == [("V", False), (9, False), (0, True)]
    assert about["defined"] == [{"file": "test.db", "line": 2}]
    assert [(client["protocol"], client["fields"]) for client in about["clients"]] == [
        ("CA", ["VAL"]),
        ("PVA", ["DRVH"]),
    ]
    assert [(put["field"], put["value"]) for put in about["puts"]] == [("DRVH", 9), ("VAL", 3)]
    assert [api(ioc, "records/other")[key] for key in ("clients", "puts")] == [[], []]
    ioc.write("test.db", "\n\n\n" + record("ao", "set", EGU="V"))
    ioc.reload()
    assert api(ioc, "records/set")["defined"] == [{"file": "test.db", "line": 4}]
    assert get(ioc, "/api/records/other")[0] == 404


def test_links_are_followed_both_ways(watched):
    ioc = watched(VACUUM)
    graph = api(ioc, "links/bl1:vacuum?steps=1")
    nodes = [node["name"].removeprefix("bl1:") for node in graph["nodes"]]
    assert {(nodes[edge["from"]], nodes[edge["to"]], edge["field"], *edge["options"]) for edge in graph["edges"]} == {
        ("worst", "vacuum", "INPA", "CP", "MS"),
        ("trip", "vacuum", "INPB", "CP"),
        ("vacuum", "valve", "OUT", "PP"),
        ("vacuum", "permit", "FLNK"),
        ("vacuum", "permit", "INP", "MS"),
    }
    assert graph["nodes"][nodes.index("worst")]["more_before"]
    assert "bl1:leak" in [node["name"] for node in api(ioc, "links/bl1:vacuum?steps=3")["nodes"]]


def test_a_drawing_stays_small_around_a_record_that_thousands_read(watched):
    ioc = watched(record("ai", "hub") + "".join(record("ai", f"r{nth}", INP="hub", FLNK="hub") for nth in range(3000)))
    graph = api(ioc, "links/hub?steps=6")
    assert (len(graph["nodes"]), graph["nodes"][0]["more_after"]) == (13, True)


def test_a_link_to_another_ioc_shows_its_state_and_explains_the_alarm(new_ioc):
    far = new_ioc()
    ioc = new_ioc(EPICS_CA_ADDR_LIST=far.port).serve(record("ai", "near", INP="far CP MS"), *HTTP)
    ioc.process.wait_for("ready:")
    down = "near is INVALID because it cannot reach far, which its link INP names."
    assert sentence(ioc, "near") == down
    far.serve(record("ao", "far", VAL=9, HIGH=5, HSV="MINOR", PINI="YES"))
    inherited = "near is MINOR because it inherits the alarm of far, in another IOC, through its link INP."
    eventually(lambda: sentence(ioc, "near"), inherited.__eq__)
    assert api(ioc, "links/near")["nodes"][1] == {"kind": "remote", "name": "far", "connected": True}
    far.stop()
    eventually(lambda: sentence(ioc, "near"), down.__eq__)
    assert api(ioc, "links/near")["nodes"][1]["connected"] is False


LIMITED = {"EGU": "V", "HIGH": 5, "HSV": "MINOR", "LOLO": -5, "LLSV": "MAJOR"}
CAUSES = {
    "none": (record("ao", "r", **LIMITED), [1], "not in alarm"),
    "limit": (record("ao", "r", **LIMITED), [-7], "MAJOR because it is -7 V, at or below its LOLO limit of -5 V"),
    "hysteresis": (
        record("ao", "r", HYST=2, **LIMITED),
        [6, 4],
        "MINOR because it is 4 V, and has not come back from its HIGH limit of 5 V by HYST, 2 V",
    ),
    "state": (
        record("bo", "r", ZNAM="Off", ONAM="On", OSV="MAJOR"),
        [1],
        "MAJOR because it is in the state “On”, whose severity is MAJOR",
    ),
    "undefined": (record("ai", "r"), [], "INVALID because it has never processed, so its value is undefined"),
    "disabled": (
        record("ao", "r", DISV=0, DISS="MINOR"),
        [1],
        "MINOR because it is disabled: DISA equals DISV, which is 0",
    ),
    "the worse of two inputs": (
        record("calc", "r", INPA="a PP MS", INPB="b PP MS", INPC="c PP", CALC=1, PINI="YES")
        + "".join(record("ai", name, INP=value, **LIMITED) for name, value in [("a", 6), ("b", -6), ("c", -9)]),
        [],
        "MAJOR because it inherits the alarm of b, which is -6 V, at or below its LOLO limit of -5 V",
    ),
    "status and all": (
        record("ai", "r", INP="a PP MSS") + record("ai", "a", INP=6, **LIMITED),
        [1],
        "MINOR because it inherits the alarm of a, which is 6 V, at or above its HIGH limit of 5 V",
    ),
    "a writer's": (
        record("ao", "r") + record("ao", "a", VAL=6, PINI="YES", OUT="r PP MS", **LIMITED),
        [],
        "MINOR because it inherits the alarm of a, which is 6 V, at or above its HIGH limit of 5 V",
    ),
}


@pytest.mark.parametrize(("database", "puts", "expected"), CAUSES.values(), ids=CAUSES)
def test_the_cause_of_an_alarm(watched, database, puts, expected):
    ioc = watched(database)
    for value in puts:
        ioc.caput("-c", "--", "r", value)
    assert sentence(ioc, "r") == f"r is {expected}."


def test_a_loop_that_keeps_an_alarm_alive_is_named(watched):
    ioc = watched(record("ai", "a", INP="b MS", FLNK="b") + record("ai", "b", INP="a MS"))
    ioc.caput("-c", "a.PROC", 1)
    why = api(ioc, "why/a")
    assert [step["name"] for step in why["path"]] == ["a", "b"]
    assert why["sentence"].endswith(
        "b, which takes it back from a through its link INP (MS), so a loop of links keeps it."
    )


def test_an_instrument_shows_its_exchanges_and_the_reply_that_did_not_match(new_ioc, instrument):
    instrument.replies["T?"] = "ERR 7\n"
    instrument.switch_on()
    database = record("ai", "t", DTYP="stream", INP="@test.proto t L0")
    ioc = start(new_ioc(), f"drvAsynIPPortConfigure L0 {instrument.address}", database, 't {out "T?"; in "%f";}', *HTTP)
    ioc.caput("-c", "t.PROC", 1)
    assert 'got a reply that did not match its protocol: expected %f, got "ERR 7"' in sentence(ioc, "t")
    [port] = api(ioc, "ioc")["ports"]
    assert (port["name"], port["connected"], port["mismatches"]) == ("L0", True, 1)
    assert [(each["what"], each["text"]) for each in port["last"]][:2] == [("write", r"T?\n"), ("read", r"ERR 7\n")]


def test_the_cause_from_an_instrument_is_whole_or_is_marked_as_cut(new_ioc, instrument):
    database = record("ai", "t", DTYP="stream", INP="@test.proto t L0")
    ioc = start(new_ioc(), f"drvAsynIPPortConfigure L0 {instrument.address}", database, 't {out "T?"; in "%f";}', *HTTP)
    ioc.caput("-c", "t.PROC", 1)
    assert sentence(ioc, "t").endswith("cannot reach its device: not connected: Connection refused.")
    instrument.replies["T?"] = "the sensor is not plugged in\n"
    instrument.switch_on()
    eventually(lambda: (ioc.caput("-c", "t.PROC", 1), sentence(ioc, "t"))[1].endswith(" […]."))


def test_the_ioc_tells_its_clients_scans_saves_reloads_and_warnings(watched):
    ioc = watched(tagged("calc", "tick", SCAN=".1 second", CALC=1, HIGH=3), "--state-dir", "state")
    ioc.circuit().subscribe("tick")
    state = eventually(lambda: api(ioc, "ioc"), lambda state: state["faults"]["checked"])
    assert [(fault["line"], fault["message"]) for fault in state["faults"]["in_files"]] == [
        (4, "HIGH raises no alarm, because HSV is not set")
    ]
    assert [client["channels"] for client in state["clients"]] == [1]
    assert [(scan["name"], scan["records"]) for scan in state["scans"] if scan["records"]] == [(".1 second", 1)]
    assert ([save["values"] for save in state["saves"]], state["reloads"]["last"]) == ([1], None)
    ioc.write("test.db", "nonsense")
    ioc.reload()
    state = eventually(lambda: api(ioc, "ioc"), lambda state: state["reloads"]["refused"])
    assert (state["reloads"]["last"]["applied"], state["faults"]["in_files"][0]["severity"]) == (False, "error")


def test_a_stream_has_each_value_and_then_what_changes(watched):
    ioc = watched(record("ao", "a") + record("ao", "b"))
    with request(ioc, "/api/live?pv=a&pv=b&pv=c") as response:
        stream = filter(None, events(response))
        assert list(next(stream)) == ["a", "b", "c"]
        ioc.caput("b", 2)
        assert {name: sample["value"] for name, sample in next(stream).items()} == {"b": 2}
        ioc.write("test.db", record("ao", "a") + record("ao", "b") + record("ao", "c", VAL=5))
        ioc.reload()
        assert next(stream)["c"]["value"] == 5


RULES = """
UAG(staff) { alice }
HAG(here) { 127.0.0.1 }
ASG(DEFAULT) { RULE(1, WRITE) }
ASG(secret) { RULE(1, WRITE) { UAG(staff) } }
ASG(shy) { RULE(0, READ) }
ASG(local) { RULE(1, READ) { HAG(here) } }
"""


def test_only_what_an_anonymous_client_may_read_is_shown(new_ioc):
    ioc = new_ioc()
    ioc.write("rules.acf", RULES)
    database = record("calc", "open", INPA="closed PP MS", CALC=1, PINI="YES") + record("ao", "near", ASG="local")
    database += record("ai", "closed", ASG="secret", DESC="hush", INP=31337, HIGH=1, HSV="MINOR", FLNK="near")
    ioc.serve(database + record("ao", "half", ASG="shy", DESC="hush", VAL=4, OUT="open.B"), "-a", "rules.acf", *HTTP)
    ioc.process.wait_for("ready:")
    assert [names(ioc, "q="), names(ioc, "q=hush"), names(ioc, "q=closed")] == [["near", "half", "open"], [], []]
    assert {get(ioc, f"/api/{view}/closed") for view in ("records", "links", "why")} == {get(ioc, "/api/records/none")}
    half = api(ioc, "records/half")
    assert ("VAL" in (shown := [field["name"] for field in half["fields"]]), "DESC" in shown) == (True, False)
    assert not {"defined", "clients", "puts"} & half.keys()
    assert not {"clients", "faults", "saves", "ports"} & api(ioc, "ioc").keys()
    assert [node["name"] for node in api(ioc, "links/near")["nodes"]] == ["near"]
    assert "inherits the alarm of closed" in sentence(ioc, "open")
    asked = ["links/open", "why/open", "records/half", "values?pv=closed&pv=half.DESC&record=closed&record=half"]
    assert not [path for path in asked for secret in ("hush", "31337") if secret in str(api(ioc, path))]
    with request(ioc, "/api/live?pv=near") as response:
        stream = filter(None, events(response))
        assert "value" in next(stream)["near"]
        ioc.write("rules.acf", RULES.replace("127.0.0.1", "elsewhere"))
        ioc.reload()
        assert "value" not in next(stream)["near"]


@pytest.mark.parametrize(
    ("options", "headers", "status"),
    [
        ((), {"Host": "localhost:80"}, 200),
        ((), {"Host": "[::1]"}, 200),
        ((), {"Host": "rebound.example"}, 403),
        (("--http-remote",), {"Host": "127.0.0.1.rebound.example"}, 403),
        (("--http-host", "ioc.example"), {"Host": "IOC.example:8080"}, 200),
        ((), {"X-Forwarded-For": "192.0.2.1"}, 403),
        (("--http-remote",), {"X-Forwarded-For": "192.0.2.1"}, 200),
        ((), {"Sec-Fetch-Site": "cross-site"}, 403),
    ],
)
def test_who_is_answered(watched, options, headers, status):
    ioc = watched(PLANT, *options)
    assert [get(ioc, path, headers=headers)[0] for path in ("/api/records", "/metrics")] == [status, 200]


# It runs in a network of its own, where loopback has a second address.
ASK_FROM_AFAR = """
import http.client, subprocess, sys
subprocess.run("ip address add 192.0.2.1 dev lo".split(), check=True)
ioc = subprocess.Popen([*sys.argv[1:], "--http", "192.0.2.1:80"], stderr=subprocess.PIPE, stdout=subprocess.DEVNULL)
assert any(b"ready:" in line for line in ioc.stderr)
for path in "/", "/api/records", "/healthz", "/metrics":
    (connection := http.client.HTTPConnection("192.0.2.1")).request("GET", path)
    print(connection.getresponse().status)
ioc.kill()
"""


@pytest.mark.parametrize(("options", "status"), [((), "403"), (("--http-remote",), "200")])
def test_other_machines_see_records_only_with_the_flag(options, status):
    command = [ROOT / "scripts/offline", sys.executable, "-c", ASK_FROM_AFAR, *SERVER, "demo", "-S", *options]
    asked = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE)
    assert asked.stdout.split() == [status, status, "200", "200"], asked.stderr


def test_every_answer_has_a_strict_policy(watched):
    ioc = watched(PLANT)
    for path in ["/", "/record/%3Cb%3E", "/page/main.js", "/api/ioc", "/page/../Cargo.toml"]:
        with request(ioc, path) as response:
            policy = response.headers["Content-Security-Policy"]
            assert ("default-src 'none'" in policy, "unsafe" in policy) == (True, False)
            assert (response.status, response.headers["X-Content-Type-Options"]) == (
                404 if ".." in path else 200,
                "nosniff",
            )


def test_a_bad_request_is_explained(watched):
    ioc = watched(PLANT)
    for path, words in [
        ("records?limit=501", "from 0 to 500"),
        ("records?offset=-1", "`offset`"),
        ("records?query=x", "q, type, alarm"),
        ("records?type=ia", "no record type"),
        ("records?alarm=red", "MINOR"),
        ("links/level?steps=7", "from 0 to 6"),
        ("live?" + "pv=x&" * 501, "at most 500"),
    ]:
        status, text = get(ioc, f"/api/{path}")
        assert (status, words in text) == (400, True), text


def test_browsers_have_a_limit_and_do_not_keep_health_checks_out(watched):
    ioc = watched(PLANT, "--limit", "browsers=70")
    with ExitStack() as stack:
        streams = [stack.enter_context(request(ioc, "/api/live?pv=level")) for _ in range(70)]
        assert ({stream.status for stream in streams}, get(ioc, "/healthz")[0]) == ({200}, 200)
        assert get(ioc, "/api/live") == (503, '{"error":"the IOC is at its limit on browsers"}\n')
        assert len(list(itertools.islice(events(streams[0]), 2))) == 2
    eventually(lambda: request(ioc, "/api/live").status == 200)


def test_stalled_browsers_count_against_the_budget_and_delay_nothing(watched):
    database = record("acalcout", "noise", NELM=10_000, CALC="ARNDM", SCAN=".1 second") + record("ao", "set")
    ioc = watched(database, "--limit", "memory=2M")
    before = ioc.process.descriptors
    with ExitStack() as stack:
        for _ in range(30):
            stalled = stack.enter_context(socket.create_connection(address(ioc), PATIENCE))
            stalled.sendall(b"GET /api/live?pv=noise.AVAL&elements=10000 HTTP/1.1\r\nHost: localhost\r\n\r\n")
        stream = events(stack.enter_context(request(ioc, "/api/live?pv=set")))
        ioc.caput("set", 7)
        assert any(event.get("set", {}).get("value") == 7 for event in itertools.islice(stream, 10))
        eventually(lambda: api(ioc, "ioc")["memory"], lambda memory: 200_000 < memory["used"] <= memory["limit"])
        eventually(lambda: ioc.process.descriptors < before + 15)


def test_a_record_that_is_stuck_holds_no_other_up(watched):
    ioc = watched(record("sub", "stuck", SNAM="block") + record("ao", "free", VAL=2), routines=ROUTINES)
    ioc.circuit().write("stuck.PROC", 1)
    eventually((ioc.folder / "stuck.blocked").exists)
    found, (stuck, free) = api(ioc, "records"), api(ioc, "values?pv=stuck&pv=free")["values"]
    assert (found["busy"], found["total"], "held up" in stuck["error"], free["value"]) == (1, 1, True, 2)
    assert get(ioc, "/api/records/stuck")[0] == 503


def test_the_demo_says_where_its_page_is(new_ioc):
    ioc = new_ioc().run("demo", probe="demo:count")
    assert "Open http://{}:{}/".format(*address(ioc)) in ioc.process.wait_for("Open http")
    assert "demo:permit" in eventually(lambda: get(ioc, "/api/records"), lambda reply: reply[0] == 200)[1]
