"""Hosts made of network namespaces. Their bridges are in one more, so nothing has a route out."""

import os
import shutil
import subprocess
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from benchmarks.harness import SkippedError


def ip(*words: str, **options: Any) -> str:
    """What this command of iproute2 prints."""
    done = subprocess.run(["ip", *words], check=True, capture_output=True, text=True, **options)
    return str(done.stdout)


class Network:
    """Hosts hear each other while they are in the same cell. All start in one."""

    def __init__(self, hosts: Sequence[str]) -> None:
        self.spaces = {host: f"dpbm{os.getpid()}-{host}" for host in ["switch", *hosts]}
        self.addresses = {host: f"10.77.0.{number}" for number, host in enumerate(hosts, 1)}
        self._cells: set[str] = set()

    def build(self) -> None:
        """Make the hosts."""
        switch = self.spaces["switch"]
        for host, address in self.addresses.items():
            space = self.spaces[host]
            ip("netns", "add", space)
            ip("-n", switch, "link", "add", host, "type", "veth", "peer", "eth0", "netns", space)
            self.move(host, "air")
            ip("-n", space, "address", "add", f"{address}/24", "dev", "eth0")
            for device in ("eth0", "lo"):
                ip("-n", space, "link", "set", device, "up")

    def move(self, host: str, cell: str) -> None:
        """Take a host to this cell. It keeps its address, and its interface stays up."""
        link, bridge = ("-n", self.spaces["switch"], "link"), f"in_{cell}"
        if cell not in self._cells:
            ip(*link, "add", bridge, "up", "type", "bridge", "mcast_snooping", "0")
            self._cells.add(cell)
        ip(*link, "set", host, "master", bridge, "up")

    def on(self, host: str) -> tuple[str, ...]:
        """What runs a command on this host."""
        return "ip", "netns", "exec", self.spaces[host]

    def nft(self, host: str, *words: str, **options: Any) -> str:
        """Run nftables on this host."""
        return ip("netns", "exec", self.spaces[host], "nft", *words, **options)


@contextmanager
def network_of(hosts: Sequence[str]) -> Iterator[Network]:
    """These hosts, which are removed afterwards."""
    if os.geteuid() or not (shutil.which("ip") and shutil.which("nft")):
        raise SkippedError("needs root, iproute2 and nftables")
    network = Network(hosts)
    try:
        ip("netns", "add", network.spaces["switch"])
    except subprocess.CalledProcessError as error:
        raise SkippedError(f"cannot make a network namespace: {error.stderr}") from None
    try:
        network.build()
        yield network
    finally:
        for space in network.spaces.values():
            subprocess.run(["ip", "netns", "delete", space], capture_output=True)


def default_discovery(profile: Path | None = None) -> dict[str, str]:
    """The environment with this Fast DDS profile, or none. Only for processes in a namespace.

    Shared memory is off, as it would reach past the namespaces.
    """
    unwanted = "_DEFAULT_PROFILES_FILE", "ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER"
    plain = {name: value for name, value in os.environ.items() if not name.endswith(unwanted)}
    if profile:
        plain |= {f"{name}_DEFAULT_PROFILES_FILE": str(profile) for name in ("FASTRTPS", "FASTDDS")}
    return plain | {
        "ROS_AUTOMATIC_DISCOVERY_RANGE": "SUBNET",
        "FASTDDS_BUILTIN_TRANSPORTS": "UDPv4",
    }
