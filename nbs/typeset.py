"""Turn the TeX in a site built by smalldocs into MathML, which browsers show with no network."""

import html
import re
import sys
from pathlib import Path

from math_core import LatexToMathML

FORMULA = re.compile(r'(class="math (inline|display)"[^>]*>)\s*\\[(\[](.*?)\\[)\]]\s*(?=</)', re.DOTALL)
KATEX = re.compile(r"<(link|script)[^>]*npm/katex[^>]*>(</script>)?")


def as_mathml(found: re.Match[str]) -> str:
    tex = html.unescape(found[3])
    return found[1] + LatexToMathML().convert_with_local_state(tex, displaystyle=found[2] == "display")


for page in Path(sys.argv[1]).rglob("*.html"):
    page.write_text(KATEX.sub("", FORMULA.sub(as_mathml, page.read_text("utf-8"))), "utf-8")
