"""The notebooks that the sidebar lists."""

from pathlib import Path

import yaml

ROOT = Path(__file__).parents[1]


def section(title):
    contents = yaml.safe_load((ROOT / "_quarto.yml").read_text())["website"]["sidebar"]["contents"]
    (found,) = (each for each in contents if isinstance(each, dict) and each["section"] == title)
    return [ROOT / page for page in found["contents"]]


def recipes():
    return section("Recipes")
