<?xml version="1.0" encoding="UTF-8"?>
<!-- Fast DDS settings for agents on a network that loses packets. On each machine:
     export FASTRTPS_DEFAULT_PROFILES_FILE=/path/to/lossy_network.xml -->
<profiles xmlns="http://www.eprosima.com/XMLSchemas/fastRTPS_Profiles">
  <transport_descriptors>
    <transport_descriptor>
      <transport_id>one_packet</transport_id>
      <type>UDPv4</type>
      <!-- By default a datagram is up to 45 packets, and is lost if any one of them is. -->
      <maxMessageSize>1400</maxMessageSize>
    </transport_descriptor>
  </transport_descriptors>
  <participant profile_name="agent" is_default_profile="true">
    <rtps>
      <userTransports><transport_id>one_packet</transport_id></userTransports>
      <useBuiltinTransports>false</useBuiltinTransports>
    </rtps>
  </participant>
  <data_writer profile_name="quick_repair" is_default_profile="true">
    <!-- By default a lost packet can go unnoticed for 3 s. -->
    <times>
      <heartbeatPeriod><sec>0</sec><nanosec>20000000</nanosec></heartbeatPeriod>
    </times>
    <historyMemoryPolicy>PREALLOCATED_WITH_REALLOC</historyMemoryPolicy>
  </data_writer>
</profiles>
