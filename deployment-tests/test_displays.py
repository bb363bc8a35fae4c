"""The demo's PyDM display. It is run in a real window, and leaves its picture in target/pydm.png."""

import subprocess
import sys
from pathlib import Path

import pytest

from harness import PATIENCE, ROOT, Ioc

DISPLAYS = ROOT / "examples/displays"


@pytest.fixture
def demo():
    with Ioc() as ioc:
        yield ioc.run("demo", "-S", probe="demo:setpoint")


def test_pydm_shows_units_limits_and_alarms_and_puts(demo):
    driver = [
        sys.executable,
        Path(__file__).with_name("operate_pydm.py"),
        DISPLAYS / "demo.ui",
        ROOT / "target/pydm.png",
    ]
    subprocess.run(["xvfb-run", "--auto-servernum", *driver], env=demo.env, check=True, timeout=10 * PATIENCE)
    assert demo.caget("-t", "demo:setpoint") == "90"
