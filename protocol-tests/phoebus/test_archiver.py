"""Phoebus's archive engine stores exactly what DBE_LOG promises, in a real PostgreSQL."""

import json
import subprocess
from pathlib import Path

import pytest

from harness import BASE, SERVER, Port, eventually, record

from . import java

ALARMS = {"HIGH": 10, "HSV": "MINOR", "HIHI": 20, "HHSV": "MAJOR"}
KINDS = {"level": "ao", "steps": "longout", "count": "int64in"}
DATABASE = "".join(record(kind, name, ADEL=2, EGU="mm", VAL=0, PINI="YES", **ALARMS) for name, kind in KINDS.items())

# Each put, and the alarm with which it is stored. A change of alarm is not an archive event, so 10 is left out.
OK, MINOR, MAJOR = ("NONE", "NO_ALARM"), ("MINOR", "HIGH_ALARM"), ("MAJOR", "HIHI_ALARM")
BEFORE_RELOAD = [(1, None), (2, None), (3, OK), (5, None), (9, OK), (10, None), (12, MINOR), (25, MAJOR), (23, None)]
# The reload sets ADEL to 5. The deadband is still measured from the last sample.
AFTER_RELOAD = [(21, None), (19, MINOR), (15, None), (4, OK)]
AFTER_RESTART = [(2, None), (-7, OK)]

SAMPLES = """
SELECT coalesce(json_agg(json_build_array(
    coalesce(float_val, num_val), severity.name, status.name, floor(extract(epoch FROM smpl_time))::bigint, nanosecs
) ORDER BY smpl_time, nanosecs), '[]')
FROM sample JOIN channel USING (channel_id) JOIN severity USING (severity_id) JOIN status USING (status_id)
WHERE channel.name = '{}' AND status.name <> 'Archive_Off'
"""


class Archive:
    def __init__(self, ioc, port, web_port):
        self.port = str(port.number)
        programs = max(Path("/usr/lib/postgresql").glob("*/bin"))
        # PostgreSQL refuses to run as root, and in a user namespace it need not know.
        as_user = ("unshare", "--user", "--map-user=nobody")
        initdb = [*as_user, programs / "initdb", "--no-sync", "--auth=trust", "--username=archive", "archive"]
        subprocess.run(initdb, cwd=ioc.folder, check=True, capture_output=True)
        server = ioc.client(
            *as_user, programs / "postgres", "-D", "archive", "-F", "-h", "127.0.0.1", "-k", "", "-p", self.port
        )
        server.wait_for("ready to accept connections")
        self.sql(Path(__file__).with_name("archive.sql").read_text())

        channels = "".join(f"<channel><name>{name}</name><period>0.01</period><monitor/></channel>" for name in KINDS)
        ioc.write("engine.xml", f"<engineconfig><group><name>plant</name>{channels}</group></engineconfig>")
        engine = {"url": f"jdbc:postgresql://127.0.0.1:{self.port}/postgres", "user": "archive", "write_period": 1}
        chosen = {f"org.csstudio.archive/{name}": value for name, value in engine.items()}
        settings = java.settings(ioc, chosen | {"org.phoebus.pv.ca/monitor_mask": "ARCHIVE"})
        command = (
            "org.csstudio.archive.Engine",
            "-settings",
            settings,
            "-engine",
            "test",
            "-port",
            str(web_port.number),
        )
        importer = java.start(ioc, "archiver", *command, "-import", "engine.xml")
        assert importer.wait() == 0, importer.stderr
        self.engine = java.start(ioc, "archiver", *command, "-noshell")
        self.engine.wait_for("web interface on")

    def sql(self, text):
        psql = ["psql", "-XAt", "-v", "ON_ERROR_STOP=1", "-h", "127.0.0.1", "-p", self.port, "postgres", "archive"]
        return subprocess.run(psql, input=text, text=True, check=True, stdout=subprocess.PIPE).stdout

    def samples(self, name):
        assert self.engine.running, self.engine.stderr
        rows = [tuple(row) for row in json.loads(self.sql(SAMPLES.format(name)))]
        return ["gap" if row[2] == "Disconnected" else row for row in rows]


@pytest.mark.parametrize("program", [SERVER, BASE], ids=["oxioc", "base"])
def test_the_stored_samples_across_a_reload_and_a_restart(new_ioc, request, program):
    java.require("archiver")
    ports = [Port(), Port()]
    request.addfinalizer(lambda: [port.release() for port in ports])
    ioc = new_ioc(program)
    # The engine goes first, since it gives a new stamp to a value that is older than itself.
    archive = Archive(ioc, *ports)
    ioc.serve(DATABASE)
    expected = {name: [] for name in KINDS}

    def stored(name, value, alarm):
        reading = ioc.circuit().read(name, ioc.circuit().channel(name).time)
        expected[name].append((value, *alarm, int(reading.time), reading.stamp[1]))

    def settle():
        for name in KINDS:
            eventually(lambda name=name: archive.samples(name), expected[name].__eq__)

    def play(steps):
        for name in KINDS:
            for value, alarm in steps:
                ioc.circuit().put(name, value)
                if alarm:
                    stored(name, value, alarm)
        settle()

    for name in KINDS:
        stored(name, 0, OK)
    settle()
    play(BEFORE_RELOAD)

    if program == BASE:
        for name in KINDS:
            ioc.circuit().put(f"{name}.ADEL", 5)
    else:
        ioc.write("test.db", DATABASE.replace('ADEL, "2"', 'ADEL, "5"'))
        assert "3 changed" in ioc.reload()
    play(AFTER_RELOAD)

    ioc.process.kill()
    for name in KINDS:
        expected[name].append("gap")
    settle()
    ioc.serve(DATABASE)
    for name in KINDS:
        stored(name, 0, OK)
    settle()
    play(AFTER_RESTART)
    assert archive.sql("SELECT DISTINCT unit, high_warn_lmt, high_alarm_lmt FROM num_metadata") == "mm|10|20\n"
