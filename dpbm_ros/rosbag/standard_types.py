"""The members of common message types, as Humble has them: later distros store them in the bag."""

_SCALARS = [
    *("Bool", "Byte", "Char", "Float32", "Float64"),
    *(f"{sign}Int{bits}" for sign in ("", "U") for bits in (8, 16, 32, 64)),
]
_H = "std_msgs/Header header"
_VECTOR = "geometry_msgs/Vector3"
_STAMPED = {  # the type, and the name of the member that holds it beside a header
    **{name: name.lower() for name in ("Accel", "Point", "Pose", "Quaternion", "Twist", "Wrench")},
    **{f"{name}WithCovariance": name.lower() for name in ("Accel", "Pose", "Twist")},
    "Vector3": "vector",
}

_PACKAGES = {
    "builtin_interfaces": dict.fromkeys(("Time", "Duration"), "int32 sec, uint32 nanosec"),
    "std_msgs": {
        **{name: f"{name.lower()} data" for name in (*_SCALARS, "String")},
        **{
            f"{name}MultiArray": f"std_msgs/MultiArrayLayout layout, {name.lower()}[] data"
            for name in _SCALARS
            if name not in ("Bool", "Char")
        },
        "ColorRGBA": "float32 r, float32 g, float32 b, float32 a",
        "Empty": "",
        "Header": "builtin_interfaces/Time stamp, string frame_id",
        "MultiArrayDimension": "string label, uint32 size, uint32 stride",
        "MultiArrayLayout": "std_msgs/MultiArrayDimension[] dim, uint32 data_offset",
    },
    "geometry_msgs": {
        **dict.fromkeys(("Point", "Vector3"), "float64 x, float64 y, float64 z"),
        **dict.fromkeys(("Accel", "Twist"), "Vector3 linear, Vector3 angular"),
        **{f"{name}Stamped": f"{_H}, {name} {member}" for name, member in _STAMPED.items()},
        **{
            f"{name}WithCovariance": f"{name} {name.lower()}, float64[36] covariance"
            for name in ("Accel", "Pose", "Twist")
        },
        "Point32": "float32 x, float32 y, float32 z",
        "Pose": "Point position, Quaternion orientation",
        "Pose2D": "float64 x, float64 y, float64 theta",
        "PoseArray": f"{_H}, Pose[] poses",
        "Quaternion": "float64 x, float64 y, float64 z, float64 w",
        "Transform": "Vector3 translation, Quaternion rotation",
        "TransformStamped": f"{_H}, string child_frame_id, Transform transform",
        "Wrench": "Vector3 force, Vector3 torque",
    },
    "nav_msgs": {
        "Odometry": f"{_H}, string child_frame_id, geometry_msgs/PoseWithCovariance pose, "
        "geometry_msgs/TwistWithCovariance twist",
        "Path": f"{_H}, geometry_msgs/PoseStamped[] poses",
    },
    "sensor_msgs": {
        "BatteryState": f"{_H}, float32 voltage, float32 temperature, float32 current, "
        "float32 charge, float32 capacity, float32 design_capacity, float32 percentage, "
        "uint8 power_supply_status, uint8 power_supply_health, uint8 power_supply_technology, "
        "bool present, float32[] cell_voltage, float32[] cell_temperature, string location, "
        "string serial_number",
        "FluidPressure": f"{_H}, float64 fluid_pressure, float64 variance",
        "Illuminance": f"{_H}, float64 illuminance, float64 variance",
        "Imu": f"{_H}, geometry_msgs/Quaternion orientation, float64[9] orientation_covariance, "
        f"{_VECTOR} angular_velocity, float64[9] angular_velocity_covariance, "
        f"{_VECTOR} linear_acceleration, float64[9] linear_acceleration_covariance",
        "JointState": f"{_H}, string[] name, float64[] position, float64[] velocity, "
        "float64[] effort",
        "Joy": f"{_H}, float32[] axes, int32[] buttons",
        "LaserScan": f"{_H}, float32 angle_min, float32 angle_max, float32 angle_increment, "
        "float32 time_increment, float32 scan_time, float32 range_min, float32 range_max, "
        "float32[] ranges, float32[] intensities",
        "MagneticField": f"{_H}, {_VECTOR} magnetic_field, float64[9] magnetic_field_covariance",
        "NavSatFix": f"{_H}, NavSatStatus status, float64 latitude, float64 longitude, "
        "float64 altitude, float64[9] position_covariance, uint8 position_covariance_type",
        "NavSatStatus": "int8 status, uint16 service",
        "Range": f"{_H}, uint8 radiation_type, float32 field_of_view, float32 min_range, "
        "float32 max_range, float32 range",
        "RelativeHumidity": f"{_H}, float64 relative_humidity, float64 variance",
        "Temperature": f"{_H}, float64 temperature, float64 variance",
    },
    "tf2_msgs": {"TFMessage": "geometry_msgs/TransformStamped[] transforms"},
    "turtlesim": {
        "Pose": "float32 x, float32 y, float32 theta, float32 linear_velocity, "
        "float32 angular_velocity"
    },
}

STANDARD_TYPES = {  # the text of each .msg file, by package/Name
    f"{package}/{name}": members.replace(", ", "\n") + "\n"
    for package, types in _PACKAGES.items()
    for name, members in types.items()
}
