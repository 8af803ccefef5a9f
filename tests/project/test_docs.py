"""The README and the stored notebooks."""

import json
import re
from pathlib import Path

import pytest

from conflasso._api import reference

ROOT = Path(__file__).parents[2]
NOTEBOOKS = sorted((ROOT / "nbs").glob("*.ipynb"))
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
    assert (
        "".join(cells(ROOT / "nbs" / "25_api.ipynb")[-1]["outputs"][0]["data"]["text/markdown"])
        == reference()
    )


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_notebook_is_fit_to_publish(path):
    assert path.name in (ROOT / "_quarto.yml").read_text() and path.stat().st_size < 400_000
    for cell in cells(path):
        source, outputs = "".join(cell["source"]), cell.get("outputs", [])
        assert not any(each["output_type"] == "error" or each.get("name") == "stderr" for each in outputs)
        texts = json.dumps([each.get("text", each.get("data", {}).get("text/plain")) for each in outputs])
        assert not re.search(r"/(home|Users|tmp|root|work)/|site-packages", texts)
        if cell["cell_type"] == "code" and re.search(r"^(explore_\w+\(|plt\.show)", source, re.MULTILINE):
            assert any("image/png" in each.get("data", {}) for each in outputs), "run make outputs"
