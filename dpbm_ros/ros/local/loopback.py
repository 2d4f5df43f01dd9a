"""DDS settings that keep a local fleet on this machine, and apart from other fleets."""

import random
import socket
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from dpbm_ros.errors import InputError
from dpbm_ros.ros.local.middleware import CYCLONE_DDS, FAST_DDS

MOST_PROCESSES = 100  # a DDS domain has ports for 120
DOMAINS = range(20, 100)  # their ports lie below those that the system hands out

# ROS_AUTOMATIC_DISCOVERY_RANGE=LOCALHOST would still listen on every interface, and silently
# fails past 32 processes. UDP alone also leaves no shared-memory files behind a killed node.
FAST_DDS_PROFILE = """<?xml version="1.0" encoding="UTF-8"?>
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
# By default Cyclone DDS has ports for 10 processes where there is no multicast.
CYCLONE_DDS_PROFILE = """<?xml version="1.0" encoding="UTF-8"?>
<CycloneDDS xmlns="https://cdds.io/config">
  <Domain Id="any">
    <General>
      <Interfaces><NetworkInterface address="127.0.0.1"/></Interfaces>
      <AllowMulticast>false</AllowMulticast>
    </General>
    <Discovery>
      <ParticipantIndex>auto</ParticipantIndex>
      <MaxAutoParticipantIndex>119</MaxAutoParticipantIndex>
      <Peers><Peer Address="127.0.0.1"/></Peers>
    </Discovery>
  </Domain>
</CycloneDDS>
"""
# Settings that would override a profile, and so are emptied.
OVERRIDING = (
    "ROS_STATIC_PEERS",
    "ROS_DISCOVERY_SERVER",
    "ROS_LOCALHOST_ONLY",
    "ROS2_EASY_MODE",  # starts a discovery server that connects to the host it names
    "FASTDDS_ENVIRONMENT_FILE",  # whose variables take precedence over the environment's
)


def loopback_environment(folder: Path) -> dict[str, str]:
    """The variables that keep Fast DDS and Cyclone DDS on loopback, with profiles in `folder`."""
    fast, cyclone = folder / "loopback.xml", folder / "loopback_cyclone.xml"
    fast.write_text(FAST_DDS_PROFILE)
    cyclone.write_text(CYCLONE_DDS_PROFILE)
    return {
        "FASTRTPS_DEFAULT_PROFILES_FILE": str(fast),
        "FASTDDS_DEFAULT_PROFILES_FILE": str(fast),
        # Or a profile in the working directory replaces ours. Fast DDS's manual omits the _FILE.
        "SKIP_DEFAULT_XML_FILE": "1",
        "CYCLONEDDS_URI": f"file://{cyclone}",
        "ROS_AUTOMATIC_DISCOVERY_RANGE": "SYSTEM_DEFAULT",
        **dict.fromkeys(OVERRIDING, ""),
    }


def stays_on_loopback(middleware: str) -> bool:
    """Whether `loopback_environment` has a profile for this middleware."""
    return middleware in (FAST_DDS, "rmw_fastrtps_dynamic_cpp", CYCLONE_DDS)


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
