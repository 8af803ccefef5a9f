"""Installed copies of the package, used from outside the checkout."""

import os
import re
import shutil
import subprocess
import sys
import sysconfig
import zipfile
from importlib import metadata
from pathlib import Path

import pytest
from packaging.requirements import Requirement

ROOT = Path(__file__).parents[2]


def run(*command, cwd, **environment):
    done = subprocess.run(command, cwd=cwd, env={**os.environ, **environment}, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done


def runtime_packages(name, found):
    """`name` and everything that it needs without extras."""
    distribution = metadata.distribution(name)
    found[distribution.name] = distribution
    for need in map(Requirement, distribution.requires or []):
        if (need.marker is None or need.marker.evaluate({"extra": ""})) and need.name not in found:
            runtime_packages(need.name, found)
    return found


def link_packages(distributions, site):
    for name, distribution in distributions.items():
        for top in {file.parts[0] for file in distribution.files} - {"..", "__pycache__"}:
            if name != "conflasso" and not (site / top).exists():
                (site / top).symlink_to(distribution.locate_file(top))


def bare_environment(folder):
    """A new environment with links to the declared dependencies and nothing else, which saves a download."""
    run(sys.executable, "-m", "venv", "--without-pip", folder, cwd=folder.parent)
    site = Path(sysconfig.get_path("purelib", vars={"base": folder}))
    link_packages(runtime_packages("conflasso", {}), site)
    return folder / "bin" / "python", site


@pytest.fixture
def source(tmp_path):
    skipped = shutil.ignore_patterns(".*", "_site", "__pycache__", "*.egg-info", "build", "dist")
    return shutil.copytree(ROOT, tmp_path / "source", ignore=skipped)


def install_and_demo(target, tmp_path, prepare=lambda site: {}):
    python, site = bare_environment(tmp_path / "env")
    run(sys.executable, "-m", "pip", "--python", python, "install", "--quiet", target, cwd=tmp_path)
    assert (site / "conflasso" / "py.typed").exists() and not (site / "nbdev").exists()
    environment = prepare(site)
    first, second = (run(python, "-m", "conflasso.demo", cwd=tmp_path, **environment) for _ in range(2))
    assert first.stderr.count("compiling") == 1 and "compiling" not in second.stderr
    assert 0.85 < float(re.search(r"exact +(\S+)", first.stdout)[1]) < 0.97 and first.stdout == second.stdout
    assert (tmp_path / "demo.png").read_bytes().startswith(b"\x89PNG")
    return python, site, environment


RUN_NOTEBOOKS = """
import json, sys
for path in sys.argv[1:]:
    names = {"__name__": "__main__"}
    for cell in json.load(open(path, encoding="utf-8"))["cells"]:
        if cell["cell_type"] == "code":
            exec("".join(cell["source"]), names)
"""


def copy_and_run_tutorial(python, site, environment, tmp_path, pattern):
    mine = tmp_path / "lessons" / "guide" / "streams.ipynb"
    mine.parent.mkdir(parents=True)
    mine.write_text("my notes")
    assert "jupyter lab" in run(python, "-m", "conflasso.tutorial", "lessons", cwd=tmp_path).stdout
    assert mine.read_text() == "my notes"
    copied = {path.relative_to(tmp_path / "lessons") for path in tmp_path.glob("lessons/*/*")}
    expected = [path for folder in ("tutorial", "guide") for path in ROOT.glob(f"nbs/{folder}/*.ipynb")]
    assert copied == {path.relative_to(ROOT / "nbs") for path in expected}
    link_packages(runtime_packages("pandas", {}), site)
    notebooks = set(tmp_path.glob(f"lessons/{pattern}")) - {mine}
    return run(python, "-c", RUN_NOTEBOOKS, *notebooks, cwd=mine.parent, MPLBACKEND="agg", **environment)


def test_wheel_from_sdist_installed_read_only(source, tmp_path):
    def forbid_writing(site):  # permissions would not stop root, but a file in the folder's place does
        shutil.rmtree(site / "conflasso" / "__pycache__", ignore_errors=True)
        (site / "conflasso" / "__pycache__").touch()
        return {"XDG_CACHE_HOME": str(tmp_path / "cache"), "NUMBA_CACHE_DIR": ""}

    run(sys.executable, "-m", "build", cwd=source)  # builds the sdist, then the wheel from that
    (wheel,) = (source / "dist").glob("*.whl")
    assert any(name.endswith("LICENSE") for name in zipfile.ZipFile(wheel).namelist())
    copy_and_run_tutorial(*install_and_demo(wheel, tmp_path, forbid_writing), tmp_path, "guide/*")


def test_install_from_git(source, tmp_path):
    identity = ["-c", "user.name=test", "-c", "user.email=", "-c", "commit.gpgsign=false"]
    for command in (["init"], ["add", "."], [*identity, "commit", "-m", "test"]):
        run("git", *command, cwd=source)
    installed = install_and_demo(f"git+{source.as_uri()}", tmp_path, lambda site: {"NUMBA_CACHE_DIR": ""})
    copy_and_run_tutorial(*installed, tmp_path, "tutorial/*")


def test_the_cache_notices_a_changed_callee_and_can_be_absent(tmp_path):
    package = tmp_path / "conflasso"
    package.mkdir()
    shutil.copy(ROOT / "conflasso" / "_engine" / "compile.py", package / "_compile.py")
    (package / "__init__.py").touch()
    (package / "_caller.py").write_text(
        "from ._callee import inner\nfrom ._compile import entry\n@entry\ndef outer(): return inner()"
    )

    def answer(value, **environment):
        (package / "_callee.py").write_text(
            f"from ._compile import kernel\n@kernel\ndef inner(): return {value}"
        )
        code = "from conflasso._caller import outer; print(outer())"
        done = run(sys.executable, "-B", "-c", code, cwd=tmp_path, NUMBA_CACHE_DIR="", **environment)
        return int(done.stdout), "compiling" in done.stderr

    assert [answer(1), answer(1), answer(2)] == [(1, True), (1, False), (2, True)]
    shutil.rmtree(package / "__pycache__")
    (package / "__pycache__").touch()
    assert answer(3, XDG_CACHE_HOME=str(package / "__pycache__")) == (3, True)


def test_importing_leaves_plotting_alone(tmp_path):
    code = "import sys, conflasso; print({'matplotlib', 'ipywidgets', 'nbdev'} & set(sys.modules))"
    assert run(sys.executable, "-c", code, cwd=tmp_path).stdout.strip() == "set()"
