"""Print pip constraints that hold the library's requirements, and pandas, at their lowest versions."""

import re
from configparser import ConfigParser
from pathlib import Path

config = ConfigParser()
config.read(Path(__file__).parents[1] / "settings.ini")
needs = f"{config['DEFAULT']['requirements']} {config['extras']['frames']}"
for name, version in re.findall(r"([\w-]+)>=([\d.]+)", needs):
    print(f"{name}=={version}")
