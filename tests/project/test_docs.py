"""The README and the stored notebooks."""

import doctest
import importlib
import inspect
import json
import re
from pathlib import Path

import pytest
import yaml

import conflasso

ROOT = Path(__file__).parents[2]
NOTEBOOKS = sorted((ROOT / "nbs").glob("**/[!.]*.ipynb"))
NOTEBOOKS = [path for path in NOTEBOOKS if ".ipynb_checkpoints" not in path.parts]
README = (ROOT / "README.md").read_text()


def cells(path):
    return json.loads(path.read_text())["cells"]


def test_the_readme_example(capsys):
    example = re.search(r"```python\n(.*?)```", README, re.DOTALL)[1]
    exec(example, {})
    assert len(example.strip().splitlines()) == 5
    assert capsys.readouterr().out.strip() == re.search(r"```text\n(.*?)```", README, re.DOTALL)[1].strip()


def test_the_readme_links():
    links = re.findall(r"\]\((?!http)(.*?)\)", README)
    assert links and [link for link in links if not (ROOT / link).exists()] == []


def test_the_api_page_is_current():
    imports, definitions, page = (each for each in cells(ROOT / "nbs/guide/api.ipynb") if "outputs" in each)
    exec("".join([*imports["source"], "\n", *definitions["source"]]), names := {})
    assert "".join(page["outputs"][0]["data"]["text/markdown"]) == names["reference"]()


def test_the_docstrings_examples_run():
    modules = "estimator pipelines stream results metrics scales textbook.elastic_net".split()
    for module in modules:
        failed, attempted = doctest.testmod(importlib.import_module(f"conflasso.{module}"))
        assert attempted and not failed, module


def test_docstrings_name_every_argument():
    things = [getattr(conflasso, name) for name in dir(conflasso) if name[0] != "_"]
    things += [each for kind in things if inspect.isclass(kind) for each in vars(kind).values()]
    for function in filter(inspect.isfunction, things):
        if function.__module__.startswith("conflasso") and function.__name__[0] != "_":
            missing = [
                name for name in inspect.signature(function).parameters if name not in function.__doc__
            ]
            assert missing in ([], ["self"]), function


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_notebook_is_fit_to_publish(path):
    assert path.name in (ROOT / "_quarto.yml").read_text() and path.stat().st_size < 550_000
    for cell in cells(path):
        source, outputs = "".join(cell["source"]), cell.get("outputs", [])
        options = "\n".join(re.findall(r"^#\|(.*)", source, re.MULTILINE))
        assert not options or len(yaml.safe_load(options).keys()) == len(options.splitlines())
        assert not any(each["output_type"] == "error" or each.get("name") == "stderr" for each in outputs)
        texts = json.dumps([each.get("text", each.get("data", {}).get("text/plain")) for each in outputs])
        assert not re.search(r"/(home|Users|tmp|root|work)/|site-packages", texts)
        if cell["cell_type"] == "code" and re.search(r"^(explore_\w+\(|plt\.show)", source, re.MULTILINE):
            assert any("image/png" in each.get("data", {}) for each in outputs), "run make outputs"
