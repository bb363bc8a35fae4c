"""The IOC follows the world as it is now: switched links, changed files, moved hosts and removed aliases."""

import os

import pytest

from harness import PATIENCE, SERVER, Command, eventually, record, tagged
from harness.network import receive_datagram, udp_socket

pytestmark = pytest.mark.oxioc_only

READ_ONLY, READ_WRITE = 1, 3
SCRIPT = """
asSetFilename ../rules.acf
set_savefile_path saved
dbLoadRecords test.db
iocInit
create_monitor_set all.req
"""


def release(ioc, name, units, access):
    """Lays out a release, and switches `current` to it."""
    ioc.write(f"{name}/boot/test.db", 'include "part.db"\n')
    ioc.write(f"{name}/boot/part.db", record("ao", "level", EGU=units))
    ioc.write(f"{name}/boot/all.req", "level.EGU\n")
    ioc.write(f"{name}/rules.acf", f"ASG(DEFAULT) {{ RULE(1, {access}) }}")
    (ioc.folder / "next").symlink_to(name)
    (ioc.folder / "next").rename(ioc.folder / "current")


@pytest.mark.parametrize("way_in", ["cd", "PWD"])
def test_a_reload_follows_a_symbolic_link_that_was_switched(new_ioc, way_in):
    ioc = new_ioc(SERVER if way_in == "cd" else ("sh", "-c", 'cd current/boot && exec "$@"', "sh", *SERVER))
    release(ioc, "one", "mm", "WRITE")
    ioc.write("st.cmd", f"cd {ioc.folder}/current\ncd boot/../boot\n" * (way_in == "cd") + SCRIPT)
    ioc.run("-S", str(ioc.folder / "st.cmd"), probe="level").process.wait_for("ready:")
    release(ioc, "two", "km", "READ")
    assert "changed level: EGU" in ioc.reload()
    assert ioc.circuit().channel("level").rights == READ_ONLY
    ioc.stop()
    assert "level.EGU km" in (ioc.folder / "two/boot/saved/all.sav").read_text()


def test_watch_reloads_whatever_kind_of_file_changes(new_ioc):
    def reloads(name, text):
        return ioc.reload(lambda: ioc.write(f"current/{name}", text))

    ioc = new_ioc()
    release(ioc, "one", "mm", "WRITE")
    ioc.write("st.cmd", "cd current/boot\n" + SCRIPT + "makeAutosaveFiles\ncreate_monitor_set info_settings.req")
    ioc.run("-S", "--watch", "st.cmd", probe="level")
    assert "changed level: EGU" in ioc.reload(lambda: release(ioc, "two", "km", "WRITE"))
    assert "nothing was reloaded" in reloads("boot/test.db", 'include "part.db"\ninclude "later.db"\n')
    assert "added new" in reloads("boot/later.db", tagged("ao", "new"))
    assert "reloaded: 0 added" in reloads("rules.acf", "ASG(DEFAULT) { RULE(1, READ) }")
    assert ioc.circuit().channel("level").rights == READ_ONLY
    assert "reloaded: 0 added" in reloads("boot/all.req", "level.DESC\n")
    assert ioc.log.count("the files have changed") == 5


def test_hosts_that_move_are_followed(new_ioc, tmp_path):
    def move(address):
        (tmp_path / "next").write_text(f"{address} peer\n")
        # The library reads the file again only if its time has changed.
        os.utime(tmp_path / "next", (0, int(address[-1])))
        (tmp_path / "next").rename(tmp_path / "hosts")

    far = new_ioc().serve(record("ao", "source", VAL=5, PINI="YES"))
    move("127.0.0.9")
    with udp_socket() as beacons:
        ioc = new_ioc(
            LD_PRELOAD="libnss_wrapper.so",
            NSS_WRAPPER_HOSTS=tmp_path / "hosts",
            EPICS_CA_ADDR_LIST=f"peer:{far.port.number}",
            EPICS_CAS_BEACON_ADDR_LIST=f"peer:{beacons.getsockname()[1]}",
        )
        ioc.write("test.db", record("ai", "copy", INP="source CP"))
        ioc.write("test.acf", "HAG(peers) {peer} ASG(DEFAULT) { RULE(1, READ) RULE(1, WRITE) { HAG(peers) } }")
        ioc.write("st.cmd", "var asCheckClientIP 1\nasSetFilename test.acf\ndbLoadRecords test.db\niocInit")
        circuit = ioc.run("-S", "st.cmd", probe="copy").circuit()
        assert (circuit.channel("copy").rights, circuit.read("copy").value) == (READ_ONLY, 0)
        move("127.0.0.1")
        assert circuit.expect(Command.ACCESS_RIGHTS).p2 == READ_WRITE
        assert [message.command for message in receive_datagram(beacons, PATIENCE)] == [Command.BEACON]
    eventually(lambda: circuit.read("copy").value == 5)


@pytest.mark.parametrize("then", ["", "alias(other, nickname)"])
def test_a_client_is_disconnected_when_its_alias_goes(serve, then):
    records = record("ao", "level") + record("ao", "other") + "alias(level, staying)\n"
    ioc = serve(records + "alias(level, nickname)")
    circuit = ioc.circuit()
    channels = [circuit.channel(name) for name in ("nickname.EGU", "staying", "level")]
    ioc.write("test.db", records + then)
    ioc.reload()
    assert [(message.command, message.p1) for message in circuit.drain()] == [(Command.SERVER_DISCONN, channels[0].cid)]
