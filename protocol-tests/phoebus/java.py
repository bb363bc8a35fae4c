"""Starting the Java programs, and reading what their drivers report."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any
from urllib.parse import parse_qs

import pytest

from harness import ROOT, Ioc
from harness.ioc import Process

Report = dict[str, Any]

INSTALLED = ROOT / "target/phoebus"
LISTS = {"labels", "text"}
TEXTS = {"labels", "text", "pv", "put", "name", "units", "status"}


def require(part: str) -> str:
    """The class path of a part. A test that needs one which Maven could not fetch is reported as skipped."""
    assert Path("/proc/net/route").read_text().count("\n") <= 1, "these run only with no network: use scripts/phoebus"
    if (missing := INSTALLED / part / "missing").exists():
        pytest.skip(f"Maven's repositories do not have {missing.read_text().strip()}")
    return f"{INSTALLED / part}:{(INSTALLED / part / 'classpath').read_text()}"


def settings(ioc: Ioc, more: Mapping[str, object]) -> str:
    """Writes Phoebus's settings, which confine it to this IOC, and returns the file's name."""
    channel_access = {
        "addr_list": ioc.env["EPICS_CA_ADDR_LIST"],
        "auto_addr_list": "false",
        "server_port": ioc.env["EPICS_CA_SERVER_PORT"],
        "repeater_port": ioc.env["EPICS_CA_REPEATER_PORT"],
        "max_array_bytes": 100_000_000,
    }
    chosen = {f"pv.ca/{name}": value for name, value in channel_access.items()} | {
        "pv/default": "ca",
        "pv.pva/epics_pva_addr_list": "127.0.0.1",
        "pv.pva/epics_pva_auto_addr_list": "false",
    }
    lines = [f"org.phoebus.{name}={value}" for name, value in chosen.items()]
    ioc.write("settings.ini", "\n".join([*lines, *(f"{name}={value}" for name, value in more.items()), ""]))
    return "settings.ini"


def start(ioc: Ioc, part: str, *arguments: str, env: Mapping[str, str] = {}) -> Process:
    """Runs a main class, with the IOC's scratch folder as its home."""
    properties = {"user.home": ioc.folder, "java.util.prefs.userRoot": ioc.folder, "file.encoding": "UTF-8"}
    flags = [f"-D{name}={value}" for name, value in (properties | {"CA_DISABLE_REPEATER": "true"}).items()]
    variables = [f"{name}={value}" for name, value in env.items()]
    return ioc.client("env", *variables, "java", "-XX:TieredStopAtLevel=1", *flags, "-cp", require(part), *arguments)


class Driver:
    """A program that speaks as Lines.java does."""

    def __init__(self, process: Process) -> None:
        self.process = process
        self._reports: list[Report] = []
        self._read = 0

    def tell(self, *words: object) -> None:
        self.process.type_in("\t".join(map(str, words)))

    @property
    def reports(self) -> list[Report]:
        assert self.process.running, self.process.stderr
        output = self.process.stdout
        lines, _, _ = output[self._read :].rpartition("\n")
        self._read += len(lines)
        self._reports += [_parse(line) for line in lines.split("\n") if line.startswith("?&")]
        return self._reports


def _parse(line: str) -> Report:
    report: Report = {}
    for key, texts in parse_qs(line[2:], keep_blank_values=True).items():
        values = texts if key in TEXTS else [_plain(text) for text in texts]
        report[key] = values[0] if len(values) == 1 and key not in LISTS else values
    return report


def _plain(text: str) -> object:
    """NaN stays a word, so that it equals itself."""
    with suppress(ValueError):
        return text if text == "NaN" or text.startswith("0x") else float(text)
    return {"true": True, "false": False}.get(text, text)
