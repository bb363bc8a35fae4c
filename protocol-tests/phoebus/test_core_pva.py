"""Phoebus's PVAccess client. It asks for a pipeline, and writes with completion."""

from harness import eventually
from test_pva import DATABASE
from test_pva_groups import TABLE

from . import java


def test_core_pva_reads_writes_watches_and_comes_back_after_a_restart(new_ioc):
    ioc = new_ioc().serve(DATABASE + TABLE, "--pva")
    client = java.Driver(java.start(ioc, "pva", "PvaClient"))

    def shown(name):
        return [report["text"][0] for report in client.reports if report.get("pv") == name and "text" in report]

    def sees(name, *texts):
        eventually(lambda: shown(name)[-1:], lambda last: last and all(text in last[0] for text in texts))

    def put(name, kind, value):
        done = lambda: [report["done"] for report in client.reports if "put" in report]  # noqa: E731
        earlier = len(done())
        client.tell("put", name, kind, value)
        return eventually(lambda: done()[earlier:])[0]

    for name, text in {"big": "9007199254740993", "level": "units mm", "valve": "Closed", "image": "[]"}.items():
        client.tell("open", name)
        sees(name, text)
    for value in range(50, 70):
        assert put("level", "float", value)
    sees("level", "double value 69.0", "severity 1", "message HIGH", "precision 2")
    assert put("valve", "int", 1)
    sees("valve", "index 1")
    assert put("image", "list", "1 2.5")
    sees("image", "[1.0, 2.5]")
    client.tell("open", "table")
    ioc.pva().put("table", {"value.a": [4, 5]})
    sees("table", "NTTable", "[A, B]", "[4, 5]")
    client.tell("get", "level", "field(display.units)")
    sees("level", "units mm", "double value NaN")

    ioc.process.kill()
    ioc.serve(DATABASE.replace('"mm"', '"km"'), "--pva")
    sees("level", "units km")
