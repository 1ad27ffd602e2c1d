"""Every Python example in the manual runs: a page's blocks in order, from an empty folder."""

import ast
import functools
import re
import warnings
from pathlib import Path

import pytest

import jaxdsge as dsge

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md")), *ROOT.glob("*/README.md")]
PAGES = [page for page in dict.fromkeys(PAGES) if not page.parent.name.startswith(".")]


def examples(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text(encoding="utf-8"), re.S | re.M)


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=lambda p: str(p.relative_to(ROOT)))
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    real = dsge.estimate

    @functools.wraps(real)
    def brief(*arguments, **settings):
        return real(*arguments, **settings | {"chains": 2, "draws": 100, "warmup": 60, "progress": False})

    monkeypatch.setitem(vars(dsge), "estimate", brief)
    namespace = {"__name__": "__main__"}
    with warnings.catch_warnings(action="ignore", category=dsge.DSGEWarning):  # so few draws are bound to warn
        for number, code in enumerate(examples(page), 1):
            exec(compile(code, f"{page.name}, example {number}", "exec"), namespace)


@pytest.mark.parametrize("page", PAGES, ids=lambda p: str(p.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#\s]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_troubleshooting_quotes_messages_that_exist():
    trees = [ast.parse(file.read_text(encoding="utf-8")) for file in ROOT.glob("jaxdsge/**/*.py")]
    source = "\n".join(str(node.value) for tree in trees for node in ast.walk(tree) if isinstance(node, ast.Constant))
    quoted = re.findall(r"(?m)^\| `(.*?)` \|", (ROOT / "docs/troubleshooting.md").read_text(encoding="utf-8"))
    assert quoted
    assert [text for text in quoted if not all(part.strip() in source for part in text.split("…"))] == []
