"""The benchmark and the soak still work. Their figures are not judged here."""

import subprocess
from xml.etree import ElementTree

import pytest

import soak
from harness import ROOT, SERVER


@pytest.mark.oxioc_only
def test_every_load_of_the_benchmark_runs(tmp_path):
    chart = tmp_path / "chart.svg"
    command = [ROOT / "target/quick/benchmark", "--server", *SERVER, "--smoke", "--turns", "1", "--chart", chart]
    table = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True, timeout=300).stdout
    assert {"| start ", "| catime ", "| subscribers "} <= {row[: row.find("|", 1)] for row in table.splitlines()}
    assert "fanout" in ElementTree.parse(chart).getroot().itertext()


def test_the_soak_gives_back_every_descriptor(serve):
    assert soak.soak(serve(soak.DATABASE), seconds=0).descriptors <= 0
