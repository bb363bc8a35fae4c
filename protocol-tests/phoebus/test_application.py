"""Phoebus itself in a real window, worked by mouse and keyboard. The pictures are left in target/phoebus."""

import subprocess

import pytest

from harness import PATIENCE, ROOT, SERVER, eventually, record

from . import java

pytestmark = pytest.mark.xdist_group("screen")

MINOR, MAJOR = "0xff8000ff", "0xff0000ff"
# Of what could reach for a network, only these menus are in the parts that are installed.
QUIET = {"org.phoebus.ui/top_resources": "", "org.phoebus.ui/home_display": "", "org.phoebus.ui/splash": "false"}
SETTINGS = QUIET | {"org.phoebus.ui/status_show_user": "false", "org.phoebus.pv.ca/dbe_property_supported": "true"}


class Phoebus(java.Driver):
    def __init__(self, ioc, display, size):
        screen = ioc.client("Xvfb", "-displayfd", "1", "-nolisten", "tcp", "-screen", "0", "1600x1200x24")
        self.env = {"DISPLAY": f":{eventually(lambda: screen.stdout.strip())}"}
        # Phoebus finds its window as it was left.
        ioc.write(".phoebus/memento", f'<memento show_toolbar="false"><DockStage_MAIN x="0" y="0" {size}/></memento>')
        arguments = ["-settings", java.settings(ioc, SETTINGS), "-nosplash", "-resource", str(display)]
        super().__init__(java.start(ioc, "application", "-Dprism.order=sw", "Operator", *arguments, env=self.env))
        eventually(self.look, lambda widgets: widgets and all(one["connected"] for one in widgets), 4 * PATIENCE)
        # No window manager is there to give it the keyboard.
        self.xdotool("search", "--sync", "--onlyvisible", "--name", "CS-Studio", "windowfocus", "--sync")

    def ask(self, *words):
        earlier = len(self.reports)
        self.tell(*words)
        return eventually(lambda: self.reports[earlier:], lambda new: new and "end" in new[-1], 4 * PATIENCE)[:-1]

    def look(self):
        return self.ask("look")

    def widget(self, name, kind=None):
        return next(one for one in self.look() if one["name"] == name and kind in (None, one["type"]))

    def sees(self, name, kind=None, **facts):
        eventually(lambda: self.widget(name, kind), lambda one: all(one.get(key) == facts[key] for key in facts))

    def click(self, name, kind=None, across=0.5):
        x, y, width, height = self.widget(name, kind)["place"]
        self.xdotool("mousemove", int(x + across * width), int(y + height / 2), "click", 1)

    def enter(self, name, text):
        self.click(name, "textentry")
        self.xdotool("key", "ctrl+a")
        self.xdotool("type", text)
        self.sees(name, "textentry", text=[str(text)])
        self.xdotool("key", "Return")

    def xdotool(self, *arguments):
        subprocess.run(["xdotool", *map(str, arguments)], env=self.env | {"PATH": "/usr/bin"}, check=True)

    def picture(self, name):
        self.ask("picture", java.INSTALLED / name)
        assert (java.INSTALLED / name).read_bytes().startswith(b"\x89PNG")


def test_the_demo(new_ioc):
    java.require("application")
    ioc = new_ioc().run("demo", "-S", probe="demo:setpoint")
    phoebus = Phoebus(ioc, ROOT / "examples/displays/demo.bob", 'width="924" height="592"')
    phoebus.sees("Setpoint", text=["40 degC"])
    phoebus.sees("Temperature", border="")

    phoebus.enter("Setpoint", 70)
    phoebus.sees("Temperature", border=MINOR)
    assert ioc.caget("-t", "demo:setpoint") == "70"
    phoebus.sees("Alarm", text=["HIGH"])

    phoebus.click("Heater", across=0.25)
    phoebus.sees("Temperature", border="")
    assert ioc.caget("-t", "demo:heater") == "Off"
    phoebus.click("Heater", across=0.75)
    phoebus.enter("Setpoint", 90)
    phoebus.sees("Temperature", border=MAJOR)
    eventually(lambda: ioc.circuit().read("demo:temperature").value, lambda degrees: degrees > 89.8)
    phoebus.picture("demo.png")

    ioc.stop()
    phoebus.sees("Temperature", connected=False)


AWKWARD = r"<b>&amp; $(DID) ${pv_name=x} \$(A) ]]>"
PLANT = "".join(
    [
        record("ao", "tank1:setpoint", DESC="Level asked for", EGU="%", PREC=1, VAL=50, PINI="YES"),
        record("ai", "tank1:level", DESC="Level", EGU="%", PREC=2, INP="tank1:setpoint CP", HIGH=60, HSV="MINOR"),
        record("bo", "tank1:pump", DESC="Pump", ZNAM="Stop", ONAM="Run", PINI="YES"),
        record("bi", "tank1:running", DESC="Pump state", ZNAM="Stopped", ONAM="Running", INP="tank1:pump CP"),
        record("mbbo", "tank1:mode", DESC="Control mode", ZRST="Manual", ONST="Auto", VAL=1, PINI="YES"),
        record("mbbiDirect", "tank1:switches", DESC="Float switches", NOBT=4, INP=5, PINI="YES"),
        record("waveform", "tank1:profile", DESC="Temperatures", FTVL="FLOAT", NELM=5, EGU="K", PINI="YES"),
        record("lso", "hall:note", DESC=AWKWARD.replace("\\", "\\\\").replace("$", "\\x24"), SIZV=100, PINI="YES"),
        record("fanout", "hall:reset", DESC="Counts a reset", LNK0="hall:resets"),
        record("calc", "hall:resets", CALC="VAL+1", PINI="YES"),
        record("longin", "=1+1", DESC="Not a formula", INP=7, PINI="YES"),
        record("stringin", "loc://<x>", DESC="Not a local PV", VAL="from the IOC", PINI="YES"),
    ]
)


def test_a_display_made_from_a_database(new_ioc):
    java.require("application")
    ioc = new_ioc().serve(PLANT)
    ioc.circuit().put("tank1:profile", [291, 293, 298, 296, 292])
    subprocess.run([*SERVER, "display", "-d", "test.db", "-o", "plant.bob"], cwd=ioc.folder, env=ioc.env, check=True)
    phoebus = Phoebus(ioc, ioc.folder / "plant.bob", 'width="720" height="900"')
    assert [AWKWARD] in [widget.get("text") for widget in phoebus.look()]
    assert phoebus.widget("tank1:profile")["type"] == "xyplot"
    phoebus.sees("=1+1", text=["7"])
    phoebus.sees("loc://<x>", text=["from the IOC"])
    eventually(lambda: phoebus.widget("tank1:mode", "combo")["text"], lambda texts: "Auto" in texts)

    phoebus.enter("tank1:setpoint", 75)
    phoebus.sees("tank1:level", text=["75.00 %"], border=MINOR)
    phoebus.click("tank1:pump", "choice", across=0.75)
    phoebus.sees("tank1:running", "textupdate", text=["Running"])
    phoebus.click("hall:reset")
    phoebus.sees("hall:resets", text=["2"])
    note = "More than the thirty-nine characters of a string"
    phoebus.enter("hall:note", note)
    eventually(lambda: ioc.caget("-tS", "hall:note.VAL$"), note.__eq__)
    phoebus.picture("plant.png")
