"""Asking a server's `--http`."""

import http.client
import json
import re
from collections.abc import Iterator, Mapping
from typing import Any

from prometheus_client.parser import text_string_to_metric_families

from .ioc import Ioc
from .network import LOOPBACK
from .waiting import PATIENCE

HTTP = ("--http", f"{LOOPBACK}:0")


def address(ioc: Ioc) -> tuple[str, int]:
    return LOOPBACK, int(re.findall(r"serving HTTP on \S+:(\d+)", ioc.process.wait_for("serving HTTP"))[0])


def request(
    ioc: Ioc, path: str, method: str = "GET", headers: Mapping[str, str] | None = None
) -> http.client.HTTPResponse:
    connection = http.client.HTTPConnection(*address(ioc), timeout=PATIENCE)
    connection.request(method, path, headers=dict(headers or {}))
    return connection.getresponse()


def get(ioc: Ioc, path: str, method: str = "GET", headers: Mapping[str, str] | None = None) -> tuple[int, str]:
    with request(ioc, path, method, headers) as response:
        return response.status, response.read().decode()


def api(ioc: Ioc, path: str) -> dict[str, Any]:
    """An answer that must be good. Python would read a bare NaN, which JSON does not have, so that is refused."""
    status, text = get(ioc, f"/api/{path}")
    assert status == 200, text
    return dict(json.loads(text, parse_constant=int))


def events(stream: http.client.HTTPResponse) -> Iterator[dict[str, Any]]:
    """The samples of each event, by name."""
    for line in stream:
        if line.startswith(b"data: "):
            yield {sample["name"]: sample for sample in json.loads(line.removeprefix(b"data: "))["values"]}


def metrics(ioc: Ioc) -> dict[str, float]:
    """Each sample, by its name without the prefix and then its labels, as Prometheus's own parser reads them."""
    samples = [each for family in text_string_to_metric_families(get(ioc, "/metrics")[1]) for each in family.samples]
    assert all(sample.name.startswith("oxioc_") for sample in samples)
    return {" ".join([sample.name.removeprefix("oxioc_"), *sample.labels.values()]): sample.value for sample in samples}
