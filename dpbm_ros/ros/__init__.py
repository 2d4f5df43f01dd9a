"""The only importer of rclpy: nodes, QoS, and starting a fleet."""
