"""The image, built and run with buildah; the Compose file, the manifests and the systemd unit."""

import json
import os
import re
import signal
import subprocess
from contextlib import ExitStack
from pathlib import Path

import pytest
import yaml

from harness import ROOT, SERVER, Ioc, Port, eventually

DOCKER = ROOT / "docker"
USER = 10001
STATE = "/var/lib/oxioc"


def output(*command):
    return subprocess.run(list(map(str, command)), check=True, stdout=subprocess.PIPE, text=True).stdout.strip()


@pytest.fixture(scope="module")
def buildah(tmp_path_factory):
    """The start of a command line for buildah, whose store has the image `oxioc`."""
    store = tmp_path_factory.mktemp("store")
    buildah = ["buildah", "--storage-driver=vfs", f"--root={store}/root", f"--runroot={store}/run"]

    # An empty image stands in for Rust's, with this machine's compilers mounted into it.
    cargo = Path(os.environ.get("CARGO_HOME", Path.home() / ".cargo"))
    toolchain = output("rustc", "--print=sysroot")
    builder = output(*buildah, "from", "scratch")
    files = Path(output(*buildah, "mount", builder))
    for name in ("bin", "lib", "lib64"):
        (files / name).symlink_to(f"usr/{name}")
    (files / "tmp").mkdir()
    variables = [f"PATH={toolchain}/bin:/usr/bin", f"CARGO_HOME={cargo}", "CARGO_NET_OFFLINE=true"]
    output(*buildah, "config", *(f"--env={each}" for each in [*variables, "CARGO_TARGET_DIR=/target"]), builder)
    output(*buildah, "commit", builder, "builder")
    mounts = [f"{path}:{path}:ro" for path in ("/usr", "/etc/alternatives", toolchain)]
    mounts += [f"{cargo}:{cargo}", f"{ROOT}/target:/target"]

    options = ["--isolation=chroot", "--format=docker", "--pull-never", *(f"--volume={mount}" for mount in mounts)]
    arguments = ["--build-arg=BUILDER=localhost/builder", "--build-arg=PROFILE=dev"]
    output(*buildah, "build", *options, *arguments, "--file", DOCKER / "Dockerfile", "--tag=oxioc", ROOT)
    return buildah


class Container:
    """The image's program, and clients that can find it. The image's volume lasts from one start to the next."""

    def __init__(self, buildah, cleanup):
        self._buildah, self._cleanup = buildah, cleanup
        self._name = output(*buildah, "from", "--pull-never", "localhost/oxioc")
        self.config = json.loads(output(*buildah, "inspect", "--type=image", "localhost/oxioc"))["Docker"]["config"]
        self.clients = cleanup.enter_context(Ioc())
        self._http = Port()
        cleanup.callback(self._http.release)

    def command(self, arguments, *options):
        variables = [f"--env={name}={value}" for name, value in self.clients.env.items() if name.startswith("EPICS_")]
        # A chroot shares the machine's network, so nothing may listen beyond loopback.
        arguments = [re.sub(r"[\d.]+:8080", f"127.0.0.1:{self._http.number}", argument) for argument in arguments]
        return [*self._buildah, "run", "--isolation=chroot", *variables, *options, self._name, "--", *arguments]

    def start(self, arguments, *options):
        command = self.command([*self.config["Entrypoint"], *arguments], *options)
        self._runner = self.clients.client(*command)
        self._cleanup.callback(self.stop)
        self._runner.wait_for("ready:")
        self.pid = self._runner.popen.pid
        while children := "".join(path.read_text() for path in Path(f"/proc/{self.pid}/task").glob("*/children")):
            self.pid = int(children.split()[0])

    def stop(self):
        if self._runner.running:
            os.kill(self.pid, signal.SIGTERM)
            assert self._runner.wait() == 0
            print(self._runner.stderr)  # pytest shows this if the test fails.


@pytest.fixture
def container(buildah):
    with ExitStack() as cleanup:
        yield lambda: Container(buildah, cleanup)


def test_the_image_serves_the_demo_without_root_and_checks_its_health(container):
    demo = container()
    check = demo.command(demo.config["Healthcheck"]["Test"][1:])
    assert subprocess.run(check).returncode == 1
    demo.start(demo.config["Cmd"])
    assert demo.clients.caget("demo:setpoint") == "demo:setpoint 40"
    assert os.stat(f"/proc/{demo.pid}").st_uid == USER
    assert list(demo.config["Volumes"]) == [STATE]
    assert subprocess.run(check).returncode == 0


def test_the_iocs_of_the_compose_file_are_linked(container):
    service = yaml.safe_load((DOCKER / "compose.yaml").read_text())["services"]["watcher"]
    oven, watcher = container(), container()
    oven.start(oven.config["Cmd"])
    # Here the two share a network, so they cannot share port numbers.
    watcher.clients.env |= {"EPICS_CA_NAME_SERVERS": f"oven:{oven.clients.port.number}"}
    hosts = watcher.clients.folder / "hosts"
    hosts.write_text("127.0.0.1 oven\n")
    watcher.start(
        service["command"], "--no-hosts", f"--volume={hosts}:/etc/hosts:ro", f"--volume={DOCKER}/watcher:/ioc:ro"
    )
    eventually(lambda: float(watcher.clients.caget("-t", "watcher:margin.B")) > 20)


def test_the_ioc_of_the_manifests_keeps_its_settings(container, tmp_path):
    objects = {each["kind"]: each for each in yaml.safe_load_all((DOCKER / "kubernetes.yaml").read_text())}
    (tmp_path / "map").mkdir()
    for name, text in objects["ConfigMap"]["data"].items():
        (tmp_path / "map" / name).write_text(text)
    arguments = objects["StatefulSet"]["spec"]["template"]["spec"]["containers"][0]["args"]
    tank = container()
    tank.start(arguments, f"--volume={tmp_path}/map:/ioc:ro")
    tank.clients.caput("-c", "tank:setpoint", 80)
    tank.stop()
    tank.start(arguments, f"--volume={tmp_path}/map:/ioc:ro")
    assert tank.clients.caget("-t", "tank:setpoint") == "80"


def test_the_compose_file_fits_its_schema():
    assert "ok" in output("check-jsonschema", "--builtin-schema=vendor.compose-spec", DOCKER / "compose.yaml")


def test_the_manifests_fit_their_schemas():
    assert output("kubernetes-validate", "--strict", DOCKER / "kubernetes.yaml").count("passed") == 3


def test_systemd_accepts_the_unit(tmp_path):
    unit = tmp_path / "oxioc@tank.service"
    unit.write_text((ROOT / "examples/oxioc@.service").read_text().replace("/usr/local/bin/oxioc", SERVER[0]))
    verdict = subprocess.run(["systemd-analyze", "verify", unit], capture_output=True, text=True)
    assert (verdict.returncode, verdict.stderr) == (0, "")
