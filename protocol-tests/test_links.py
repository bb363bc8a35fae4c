"""Links between two IOCs, one of which is Base's softIoc, in both directions."""

import signal

import pytest

from harness import BASE, SERVER, SOFT_IOC, Dbr, Eca, Severity, Status, eventually, record

# The far IOC has the targets, and the near one has the links.
FAR = (
    record("ao", "source", VAL=2, PINI="YES", EGU="mm", PREC=3, LOPR=-9, HOPR=9, HIGH=5, HSV="MINOR")
    + record("stringout", "text", VAL="hello", PINI="YES")
    + record("waveform", "array", FTVL="LONG", NELM=5)
    + record("ao", "sink")
    + record("calc", "pokes", CALC="VAL+1")
    + record("calcout", "slow", CALC="A", ODLY=0.2, OUT="sink PP")
)
NEAR = (
    record("ai", "follower", INP="source CP MS")
    + record("ai", "polled", INP="source CA")
    + record("calc", "doubled", INPA="source CPP MSS", CALC="A*2")
    + record("ai", "stamped", INP="source CP", TSEL="source.TIME CA")
    + record("stringin", "words", INP="text CP")
    + record("waveform", "copy", INP="array CP", FTVL="DOUBLE", NELM=8)
    + record("ao", "writer", OUT="sink")
    + record("ao", "waiter", DTYP="Async Soft Channel", OUT="slow.A CA")
    + record("ao", "poker", FLNK="pokes.PROC CA")
    + record("ao", "local")
    # This stays last, so that its link connects after the others.
    + record("ao", "caller", DTYP="Async Soft Channel", OUT="echo CA")
)
FINE = (Status.NO_ALARM, Severity.NO_ALARM)
BROKEN = (Status.LINK, Severity.INVALID)


class Pair:
    def __init__(self, new_ioc, near_program, far_program):
        self.far_ioc = new_ioc(far_program)
        self._near_is_base = near_program in (BASE, SOFT_IOC)
        self._far_is_base = far_program in (BASE, SOFT_IOC)
        self._new_near = lambda **env: new_ioc(near_program, **{"EPICS_CA_ADDR_LIST": self.far_ioc.port} | env)

    def start_far(self, database=FAR):
        self.far = self.far_ioc.serve(database + record("ao", "echo")).circuit()

    def start_near(self, **env):
        self.near = self._new_near(**env).serve(NEAR).circuit()

    def start(self, **env):
        self.start_far()
        self.start_near(**env)
        self.settles("follower", [2], FINE)

    def settles(self, name, values, alarm=FINE, look=None):
        """Waits for a record of the near IOC to reach these values, if any are given, and this alarm."""

        def arrived(seen):
            return values in (None, seen.values) and (seen.status, seen.severity) == alarm

        eventually(lambda: (look or self.near.read)(name), arrived)

    def notices(self, name, values, alarm=FINE):
        """`settles`, after a change that Base may notice only when the record is next processed."""
        self.settles(name, values, alarm, self.near.process if self._near_is_base else None)

    def await_link(self, name):
        """Processes a record of the near IOC until its link raises no alarm."""

        def attempt():
            self.near.completion(self.near.start_put(name, 0))
            return self.near.read(name).severity

        eventually(attempt, lambda severity: severity == Severity.NO_ALARM)

    def change(self, name, value):
        """Makes one put to the far IOC, of which the near one's links must hear."""
        if self._far_is_base:
            # Base enables a subscription only after its first update, but before the circuit's next request.
            self.await_link("caller")
        self.far.put(name, value)


@pytest.fixture(params=["links to Base", "links from Base"])
def pair(new_ioc, request):
    return Pair(new_ioc, *((SERVER, SOFT_IOC) if request.param == "links to Base" else (SOFT_IOC, SERVER)))


def test_inputs_follow_values_alarms_stamps_and_metadata(pair):
    pair.start()
    pair.change("source", 6)
    pair.settles("follower", [6], (Status.LINK, Severity.MINOR))
    pair.settles("doubled", [12], (Status.HIGH, Severity.MINOR))
    eventually(lambda: pair.near.process("polled")[:3], lambda seen: seen == ([6], *FINE))
    eventually(lambda: pair.near.process("stamped").stamp, lambda stamp: stamp == pair.far.read("source").stamp)
    shown = eventually(lambda: pair.near.read("doubled.A", Dbr.CTRL_DOUBLE), lambda seen: seen.units == "mm")
    assert (shown.precision, shown.display) == (3, (-9, 9))


def test_inputs_follow_strings_and_arrays(pair):
    pair.start()
    pair.settles("words", ["hello"])
    for values in ([1, 2, 3], [4]):
        pair.change("array", values)
        pair.settles("copy", values)


def test_outputs_and_forward_links(pair):
    pair.start()
    pair.await_link("writer")
    pair.near.put("writer", 7)
    eventually(lambda: pair.far.read("sink").value, lambda value: value == 7)
    eventually(lambda: (pair.near.put("poker", 1), pair.far.read("pokes").value)[1])


def test_a_completion_waits_for_the_other_ioc(pair):
    pair.start()
    pair.await_link("waiter")
    pair.near.put("waiter", 8)
    assert pair.far.read("sink").value == 8


def test_a_link_can_be_pointed_at_the_other_ioc_while_running(pair):
    pair.start()
    pair.far.put("sink", 4)
    pair.near.put("polled.INP", "sink CP")
    pair.settles("polled", [4])


def test_links_connect_to_a_server_that_starts_later(pair):
    pair.start_near()
    assert pair.near.process("polled")[1:3] == BROKEN
    pair.start_far()
    pair.settles("follower", [2])


def test_a_name_server_replaces_the_address_list(pair):
    pair.start(EPICS_CA_ADDR_LIST="", EPICS_CA_NAME_SERVERS=pair.far_ioc.port)
    pair.change("source", 3)
    pair.settles("follower", [3])


def test_links_recover_from_a_kill_and_a_restart(pair):
    pair.start()
    pair.change("source", 1)
    pair.settles("follower", [1])
    pair.far_ioc.process.kill()
    pair.notices("follower", None, BROKEN)
    pair.start_far()
    pair.settles("follower", [2])


def test_links_recover_from_a_restart_with_other_types(pair):
    pair.start()
    pair.change("array", [1, 2])
    pair.settles("copy", [1, 2])
    pair.far_ioc.process.kill()
    pair.notices("follower", None, BROKEN)
    eventually(lambda: pair.near.process("writer")[1:3], lambda alarm: alarm == BROKEN)
    assert pair.near.completion(pair.near.start_put("local", 1)) == Eca.NORMAL

    pair.start_far(
        record("longout", "source", VAL=3, PINI="YES")
        + record("mbbo", "text", ONST="label", VAL=1, PINI="YES")
        + record("waveform", "array", FTVL="FLOAT", NELM=7)
        + record("stringout", "sink")
    )
    pair.notices("follower", [3])
    pair.notices("words", ["label"])
    pair.change("array", [0.5] * 7)
    pair.notices("copy", [0.5] * 7)
    pair.await_link("writer")
    pair.near.put("writer", 5)
    eventually(lambda: pair.far.read("sink").value, lambda text: text and float(text) == 5)


def test_a_hung_server_holds_up_nothing_and_its_links_recover(pair):
    pair.start(EPICS_CA_CONN_TMO=0.5)
    pair.far_ioc.process.signal(signal.SIGSTOP)
    pair.near.put("writer", 1)
    pair.near.put("local", 1)
    pair.notices("follower", None, BROKEN)
    pair.far_ioc.process.signal(signal.SIGCONT)
    pair.notices("follower", [2])
    pair.change("source", 4)
    pair.notices("follower", [4])
