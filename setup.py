"""One package for pip and for colcon. Its name, version and licence are those of package.xml."""

from pathlib import Path
from xml.etree import ElementTree

from setuptools import find_packages, setup

NAME = "dpbm_ros"
MANIFEST = ElementTree.parse("package.xml").getroot()

BAGS = ["lz4", "zstandard"]  # for compressed bags
TEST = [
    "pytest",
    "cvxpy",
    "mcap>=1.5",
    "rosbags",
    "scikit-learn<1.12",
    "setuptools",
    "wheel",
    *BAGS,
]


def ros_wheels(rclpy: str, messages: str) -> list[str]:
    """One distro's community wheels. They are pinned, because distros must not be mixed."""
    kinds = ("diagnostic", "geometry", "nav", "sensor", "std", "visualization")
    packages = [*(f"{kind}-msgs" for kind in kinds), "std-srvs"]
    return [f"ros-rclpy[fastrtps]=={rclpy}", *(f"ros-{name}=={messages}" for name in packages)]


def files(folder: str, pattern: str) -> list[str]:
    return sorted(str(path) for path in Path(folder).glob(pattern) if path.is_file())


setup(
    name=NAME,
    version=MANIFEST.findtext("version"),
    description=MANIFEST.findtext("description"),
    maintainer=MANIFEST.findtext("maintainer"),
    maintainer_email=MANIFEST.find("maintainer").get("email"),
    license=MANIFEST.findtext("license"),
    packages=find_packages(include=[NAME, f"{NAME}.*"]),
    package_data={"": ["*.yaml", "templates/*"]},
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{NAME}"]),
        (f"share/{NAME}", ["package.xml"]),
        (f"share/{NAME}/launch", files("launch", "*.launch.py")),
        (f"share/{NAME}/config", files("config", "*")),
        (f"lib/{NAME}", ["resource/dpbm"]),
    ],
    entry_points={"console_scripts": [f"dpbm = {NAME}.cli.main:main"]},
    python_requires=">=3.10",
    install_requires=["numpy>=1.21", "scipy>=1.8", "PyYAML>=5.4", "jinja2", "matplotlib"],
    extras_require={
        "bags": BAGS,
        "ros": ros_wheels("7.1.6", "5.3.6"),
        "ros-kilted": ros_wheels("9.1.2", "5.5.1"),
        # colcon chooses pytest because an extra of this name holds it.
        "test": TEST,
        "benchmarks": [*TEST, "gtsam"],
        "dev": [*TEST, "mypy", "ruff", "types-PyYAML"],
    },
    zip_safe=False,
)
