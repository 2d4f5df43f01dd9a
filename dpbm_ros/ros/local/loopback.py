"""DDS settings that keep a local fleet on this machine, and apart from other fleets."""

import random
import socket
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from dpbm_ros.errors import InputError

MOST_PROCESSES = 100  # a DDS domain has ports for 120
DOMAINS = range(20, 100)  # their ports lie below those that the system hands out

# ROS_AUTOMATIC_DISCOVERY_RANGE=LOCALHOST would still listen on every interface, and silently
# fails past 32 processes. UDP alone also leaves no shared-memory files behind a killed node.
PROFILE = """<?xml version="1.0" encoding="UTF-8"?>
<profiles xmlns="http://www.eprosima.com">
  <transport_descriptors>
    <transport_descriptor>
      <transport_id>loopback</transport_id>
      <type>UDPv4</type>
      <maxInitialPeersRange>120</maxInitialPeersRange>
      <interfaceWhiteList><address>127.0.0.1</address></interfaceWhiteList>
    </transport_descriptor>
  </transport_descriptors>
  <participant profile_name="loopback" is_default_profile="true">
    <rtps>
      <userTransports><transport_id>loopback</transport_id></userTransports>
      <useBuiltinTransports>false</useBuiltinTransports>
      <builtin>
        <metatrafficUnicastLocatorList>
          <locator><udpv4><address>127.0.0.1</address></udpv4></locator>
        </metatrafficUnicastLocatorList>
        <initialPeersList>
          <locator><udpv4><address>127.0.0.1</address></udpv4></locator>
        </initialPeersList>
      </builtin>
    </rtps>
  </participant>
</profiles>
"""


def loopback_environment(folder: Path) -> dict[str, str]:
    """The variables for nodes that talk on loopback only. Their profile is kept in `folder`."""
    profile = folder / "loopback.xml"
    profile.write_text(PROFILE)
    return {
        "RMW_IMPLEMENTATION": "rmw_fastrtps_cpp",
        "FASTRTPS_DEFAULT_PROFILES_FILE": str(profile),
        "FASTDDS_DEFAULT_PROFILES_FILE": str(profile),
        "ROS_AUTOMATIC_DISCOVERY_RANGE": "SYSTEM_DEFAULT",
        "ROS_STATIC_PEERS": "",
        "ROS_DISCOVERY_SERVER": "",
        "ROS_LOCALHOST_ONLY": "",
    }


@contextmanager
def private_domain() -> Iterator[int]:
    """A DDS domain that nobody on this machine uses, held by binding one of its spare ports."""
    for domain in random.sample(DOMAINS, len(DOMAINS)):
        first_port = 7400 + 250 * domain
        with _udp() as lock:
            try:
                lock.bind(("127.0.0.1", first_port + 5))
                with _udp() as first_participant:
                    first_participant.bind(("127.0.0.1", first_port + 10))
            except OSError:
                continue
            yield domain
            return
    raise InputError(f"no DDS domain from {DOMAINS[0]} to {DOMAINS[-1]} is free on loopback")


def _udp() -> socket.socket:
    return socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
