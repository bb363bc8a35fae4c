"""PVAccess groups: their types, atomic reads, puts and triggers, reloads, and what `check` says of mistakes."""

import json
import subprocess
import threading

import pytest
from p4p.client.thread import Disconnected, RemoteError

from harness import SERVER, record
from test_pva import oxioc_only, watch

TABLE = """
record(aai, "labels") { field(FTVL, STRING) field(NELM, 2) field(INP, {const: ["A", "B"]})
    info(Q:group, {table: {+id: "epics:nt/NTTable:1.0", labels: {+type: "plain", +channel: "VAL"}}}) }
record(aao, "b") { field(FTVL, DOUBLE) field(NELM, 9)
    info(Q:group, {table: {"value.b": {+type: "plain", +channel: "VAL", +putorder: 0},
                           "": {+type: "meta", +channel: "VAL"}}}) }
record(aao, "a") { field(FTVL, LONG) field(NELM, 9)
    info(Q:group, {table: {"value.a": {+type: "plain", +channel: "VAL", +putorder: 1}}}) }
record(calc, "saved") { field(CALC, "VAL+1")
    info(Q:group, {table: {_save: {+type: "proc", +channel: "PROC", +putorder: 2},
                           saves: {+type: "plain", +channel: "VAL", +trigger: "*"}}}) }
"""
PAIR = """
record(ao, "x") { info(Q:group, {pair: {x: {+channel: "VAL", +putorder: 0, +trigger: "*"}},
                                 loose: {x: {+channel: "VAL"}}}) }
record(ao, "y") { info(Q:group, {pair: {y: {+channel: "VAL", +putorder: 1}}, loose: {y: {+channel: "VAL"}}}) }
"""
CAMERA = """{ /* An image, as a camera gives one. */
  "$(P)camera": { "+id": "epics:nt/NTNDArray:1.0",
    "value": {"+type": "any", "+channel": "$(P)pixels", "+trigger": "*", "+putorder": 0},
    "dimension[0].size": {"+type": "plain", "+channel": "$(P)width", "+putorder": 1},
    "dimension[1].size": {"+type": "plain", "+channel": "$(P)height.VAL", "+putorder": 2},
    "codec": {"+type": "structure", "+id": "codec_t"},
    "codec.name": {"+type": "const", "+const": "none"} } }"""
PARTS = record("waveform", "c:pixels", FTVL="UCHAR", NELM=100_000) + "".join(
    record("longout", f"c:{name}", VAL=size) for name, size in {"width": 400, "height": 250}.items()
)


def test_a_table_is_written_and_watched_as_one(new_ioc):
    client = new_ioc().serve(TABLE, "--pva").pva()
    update = watch(client, "table")
    first = update()
    assert (first.getID(), first.labels, first.value.keys()) == ("epics:nt/NTTable:1.0", ["A", "B"], ["b", "a"])
    client.put("table", {"value.a": [1, 2], "value.b": [0.5, 1.5]})
    for table in (update(), client.get("table")):
        assert (table.value.a.tolist(), table.value.b.tolist(), table.saves) == ([1, 2], [0.5, 1.5], 1)
        assert (table.alarm.severity, table.timeStamp.secondsPastEpoch > 1e9) == (0, True)


def test_with_no_triggers_each_field_is_sent_alone_and_with_no_order_none_is_written(new_ioc):
    client = new_ioc().serve(PAIR, "--pva").pva()
    update = watch(client, "loose")
    update()
    client.put("y", 5)
    changed = update()
    assert (changed.y.value, {name[0] for name in changed.changedSet()}) == (5, {"y"})
    with pytest.raises(RemoteError):
        client.put("loose", {"x.value": 1})


@oxioc_only
def test_no_read_or_update_shows_half_of_a_put(new_ioc):
    ioc = new_ioc().serve(PAIR, "--pva")
    reader, writers = ioc.pva(), [ioc.pva(), ioc.pva()]
    update, seen = watch(reader, "pair"), []

    def write(client, sign):
        for n in range(1, 500):
            client.put("pair", {"x.value": sign * n, "y.value": sign * n}, get=False)

    threads = [threading.Thread(target=write, args=each) for each in zip(writers, (1, -1), strict=True)]
    for thread in threads:
        thread.start()
    while any(thread.is_alive() for thread in threads):
        seen.append(reader.get("pair"))
    reader.put("pair", {"x.value": 1000, "y.value": 1000})
    while not seen or seen[-1].x.value != 1000:
        seen.append(update())
    assert [(pair.x.value, pair.y.value) for pair in seen if pair.x.value != pair.y.value] == []


@oxioc_only
def test_a_put_that_one_member_refuses_writes_none(new_ioc):
    ioc = new_ioc()
    ioc.write("test.acf", "ASG(DEFAULT) { RULE(1, WRITE) } ASG(closed) { RULE(1, READ) }")
    client = ioc.serve(PAIR, "--pva", "-a", "test.acf").pva()
    for field, closed, opened in [("y.DISP", 1, 0), ("y.ASG", "closed", "")]:
        client.put(field, closed)
        with pytest.raises(RemoteError):
            client.put("pair", {"x.value": 1, "y.value": 1})
        assert client.get("x").value == 0
        client.put(field, opened, throw=False)


@pytest.fixture
def camera(new_ioc):
    ioc = new_ioc()
    ioc.write("test.db", PARTS + PAIR)
    ioc.write("camera.json", CAMERA)
    ioc.write("st.cmd", "dbLoadRecords test.db\ndbLoadGroup camera.json P=c:\niocInit\n")
    return ioc.run("--pva", "st.cmd", probe="x")


def test_a_file_gives_unions_constants_and_arrays_of_structures(camera):
    client = camera.pva()
    update = watch(client, "c:camera")
    assert [(each.size) for each in update().dimension] == [400, 250]
    client.put("c:width", 200)
    client.put("c:pixels", [7] * 50_000)
    for image in (update(), client.get("c:camera")):
        assert (image.value.tolist(), [each.size for each in image.dimension]) == ([7] * 50_000, [200, 250])
        assert (image.codec.getID(), image.codec.name) == ("codec_t", "none")
    client.put("c:camera", {"dimension": [{"size": 2}, {"size": 3}]})
    assert [value.value for value in client.get(["c:width", "c:height"])] == [2, 3]


@oxioc_only
def test_a_reload_takes_groups_all_or_none(camera):
    client = camera.pva()
    image, pair = watch(client, "c:camera"), watch(client, "pair")
    image(), pair()
    camera.write("camera.json", CAMERA.replace("$(P)width", "$(P)wide"))
    assert "cannot open `c:wide`" in camera.reload()
    camera.write("camera.json", CAMERA.replace("none", "lz4"))
    camera.reload()
    assert (type(image()), image().codec.name) == (Disconnected, "lz4")
    client.put("x", 3)
    assert pair().x.value == 3
    camera.process.type_in("pvxgl 1 p*")
    camera.process.wait_for("pair\n    x.VAL: written; triggers all\n    y.VAL: written; triggers nothing\n")


@oxioc_only
@pytest.mark.parametrize(
    ("definition", "word", "message"),
    [
        ('g: {v: {+channel: "VLA"}}', "VLA", "cannot open `r.VLA`"),
        ('g: {v: {+chanel: "VAL"}}', "+chanel", "no option"),
        ('g: {v: {+channel: "VAL", +type: "plane"}}', "+type", "no `+type` `plane`"),
        ('g: {v: {+channel: "VAL", +trigger: "v,w"}}', "w", "no field of it"),
        ('g: {v: {+channel: "VAL", +putorder: "first"}}', "+putorder", "whole number"),
        ('g: {v: {+type: "plain"}}', "v", "needs a `+channel`"),
        ('g: {v: {+channel: "FLNK"}}', "FLNK", "is a link"),
        ('g: {v: {+channel: "VAL", +type: "plain"}, "v.w": {+channel: "VAL"}}', "v.w", "clashes"),
        ('g: {"v[9999].w": {+channel: "VAL"}}', "v[9999].w", "an index is"),
        ('r: {v: {+channel: "VAL"}}', "r", "a name that no record has"),
        ('g: {+atomc: true, v: {+channel: "VAL"}}', "+atomc", "neither an option"),
    ],
)
def test_check_points_at_each_kind_of_mistake(tmp_path, definition, word, message):
    (tmp_path / "a.db").write_text(f"record(ao, r) {{ info(Q:group, {{{definition}}}) }}")
    check = subprocess.run([*SERVER, "check", "--json", "-d", "a.db"], cwd=tmp_path, capture_output=True)
    first = json.loads(check.stdout)["diagnostics"][0]
    assert (check.returncode, first["text"], message in first["message"]) == (1, word, True)


@oxioc_only
def test_check_reads_files_of_groups_and_other_tags(tmp_path):
    (tmp_path / "a.db").write_text(PARTS + TABLE + PAIR + 'record(ao, r) { info(Q:form, "hex") }')
    (tmp_path / "good.json").write_text(CAMERA)
    (tmp_path / "bad.json").write_text('{\n  "g": {"v" 1}}')
    loads = "".join(f"dbLoadGroup {name}.json P=c:\n" for name in ("good", "bad", "missing", "gone", "-gone"))
    (tmp_path / "st.cmd").write_text(f"dbLoadRecords a.db\n{loads}iocInit")
    check = subprocess.run([*SERVER, "check", "--json", "st.cmd"], cwd=tmp_path, capture_output=True)
    found = [(fault["file"], fault["line"], fault["text"]) for fault in json.loads(check.stdout)["diagnostics"]]
    assert [(file, text) for file, _, text in found] == [
        ("st.cmd", "missing.json"),
        ("a.db", '"hex"'),
        ("bad.json", "1"),
    ]
