<?xml version="1.0" encoding="UTF-8"?>
<!-- A Fast DDS profile for robots that meet briefly. docs/deployment.md says how to use it. -->
<profiles xmlns="http://www.eprosima.com">
  <participant profile_name="roaming" is_default_profile="true">
    <rtps>
      <builtin>
        <discovery_config>
          <!-- How often a process announces itself. The default is 3 s. -->
          <leaseAnnouncement><sec>0</sec><nanosec>250000000</nanosec></leaseAnnouncement>
        </discovery_config>
      </builtin>
    </rtps>
  </participant>
</profiles>
