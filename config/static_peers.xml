<?xml version="1.0" encoding="UTF-8"?>
<!-- A Fast DDS profile for networks without multicast. docs/deployment.md says how to use it. -->
<profiles xmlns="http://www.eprosima.com">
  <transport_descriptors>
    <transport_descriptor>
      <transport_id>static_peers</transport_id>
      <type>UDPv4</type>
      <!-- How many ROS processes are tried on each peer. The default, 4, misses a node that
           starts after a robot's drivers. Each one costs a packet per announcement. -->
      <maxInitialPeersRange>32</maxInitialPeersRange>
    </transport_descriptor>
  </transport_descriptors>
  <participant profile_name="static_peers" is_default_profile="true">
    <rtps>
      <userTransports><transport_id>static_peers</transport_id></userTransports>
      <useBuiltinTransports>false</useBuiltinTransports>
    </rtps>
  </participant>
</profiles>
