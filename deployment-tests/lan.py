"""Hosts that are network namespaces, joined by bridges that lead nowhere else."""

import itertools
import os
import shutil
import subprocess
from contextlib import ExitStack
from pathlib import Path

from harness import PATIENCE, SERVER, eventually
from harness.ioc import Process
from harness.programs import BASE_TOOLS

SUBNETS = {"a": "192.0.2", "b": "198.51.100"}


class Host:
    """Its programs get EPICS's defaults, broadcasts included."""

    def __init__(self, folder: Path, cleanup: ExitStack) -> None:
        self._folder, self._cleanup = folder, cleanup
        holder = Process(["unshare", "--net", "cat"], folder, os.environ)
        cleanup.callback(holder.kill)
        self.pid = holder.popen.pid
        eventually(lambda: os.readlink(f"/proc/{self.pid}/ns/net") != os.readlink("/proc/self/ns/net"))
        self._enter = [str(shutil.which("nsenter")), f"--net=/proc/{self.pid}/ns/net"]
        self.ip("link set lo up")

    def ip(self, words: str) -> None:
        subprocess.run([*self._enter, "ip", *words.split()], check=True)

    def start(self, *command: object, **environment: str) -> Process:
        # With no PATH, libca finds no caRepeater to leave running.
        process = Process([*self._enter, *map(str, command)], self._folder, environment)
        self._cleanup.callback(process.kill)
        return process

    def serve(self, database: str, **environment: str) -> Process:
        file = self._folder / f"{len(list(self._folder.iterdir()))}.db"
        file.write_text(database)
        server = self.start(*SERVER, "-S", "-d", file, **environment)
        server.wait_for("ready:")
        return server

    def tool(self, name: str, *arguments: object, patience: float = PATIENCE / 2, **environment: str) -> Process:
        return self.start(BASE_TOOLS / name, "-w", patience, *arguments, **environment)

    def caget(self, name: str, patience: float = PATIENCE / 2, **environment: str) -> str | None:
        """The value, or None if no server answers."""
        tool = self.tool("caget", "-t", name, patience=patience, **environment)
        return tool.stdout.strip() if tool.wait() == 0 else None


class Lan:
    def __init__(self, folder: Path, cleanup: ExitStack) -> None:
        self._folder, self._cleanup = folder, cleanup
        self._switch = Host(folder, cleanup)
        self._numbers = itertools.count(1)
        for subnet in SUBNETS:
            self._switch.ip(f"link add name bridge-{subnet} up type bridge")

    def host(self, subnets: str = "a") -> Host:
        """A host on each of these subnets. The first to be made has the address 1 there, and so on."""
        host, number = Host(self._folder, self._cleanup), next(self._numbers)
        for subnet in subnets:
            self._switch.ip(f"link add name {subnet}{host.pid} up type veth peer name eth-{subnet} netns {host.pid}")
            self.plug(host, subnet)
            host.ip(f"address add {SUBNETS[subnet]}.{number}/24 broadcast + dev eth-{subnet}")
            host.ip(f"link set dev eth-{subnet} up")
        return host

    def plug(self, host: Host, subnet: str = "a") -> None:
        self._switch.ip(f"link set dev {subnet}{host.pid} master bridge-{subnet}")

    def unplug(self, host: Host, subnet: str = "a") -> None:
        """Its packets vanish, and nothing tells it so."""
        self._switch.ip(f"link set dev {subnet}{host.pid} nomaster")
