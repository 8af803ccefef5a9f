"""Hand the metadata in settings.ini to setuptools, and put the readers' notebooks in the package."""

import shutil
from configparser import ConfigParser
from pathlib import Path

from setuptools import setup
from setuptools.command.build_py import build_py


class BuildWithNotebooks(build_py):
    def run(self) -> None:
        super().run()
        for folder in ("tutorial", "guide", "reference"):
            target = Path(self.build_lib, "conflasso", "tutorial", "notebooks", folder)
            shutil.rmtree(target, ignore_errors=True)
            shutil.copytree(Path("nbs", folder), target, ignore=shutil.ignore_patterns(".*"))


config = ConfigParser(default_section="")
config.read("settings.ini", encoding="utf-8")
settings = config["DEFAULT"]

setup(
    cmdclass={"build_py": BuildWithNotebooks},
    version=settings["version"],
    description=settings["description"],
    keywords=settings["keywords"].split(),
    classifiers=settings["classifiers"].strip().splitlines(),
    install_requires=settings["requirements"].split(),
    extras_require={name: needs.split() for name, needs in config["extras"].items()},
)
