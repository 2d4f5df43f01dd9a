"""The fleet file: from YAML to a checked Config, and back."""

from dpbm_ros.config.file.loader import load_config, parse_setting
from dpbm_ros.config.file.writer import to_document, to_yaml

__all__ = ["load_config", "parse_setting", "to_document", "to_yaml"]
