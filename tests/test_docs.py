"""The manual's examples run, its links lead somewhere, and its reference is complete."""

import importlib
import pkgutil
import re
from pathlib import Path

import pytest

import ssl_gmm_hmm

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
EXAMPLE = re.compile(r"(?<!<!-- not run -->\n)^```python\n(.*?)^```", re.MULTILINE | re.DOTALL)


def name(page):
    return page.name


@pytest.mark.parametrize(
    "page", [p for p in PAGES if EXAMPLE.search(p.read_text("utf-8"))], ids=name
)
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text, namespace = page.read_text("utf-8"), {"__name__": "example"}
    for block in EXAMPLE.finditer(text):
        padding = "\n" * text.count("\n", 0, block.start(1))  # so that a traceback has the line
        exec(compile(padding + block[1], page, "exec", dont_inherit=True), namespace)
    assert len(namespace) > 2


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text("utf-8"), flags=re.DOTALL)
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text("utf-8")
    pages = (ROOT / "docs").glob("*.md")
    assert [page.name for page in pages if f"(docs/{page.name})" not in readme] == []


def test_the_reference_names_everything_public():
    reference = (ROOT / "docs" / "api.md").read_text("utf-8")
    found = pkgutil.iter_modules(ssl_gmm_hmm.__path__, "ssl_gmm_hmm.")
    modules = [importlib.import_module(m.name) for m in found if "._" not in m.name]
    public = [name for m in (ssl_gmm_hmm, *modules) for name in getattr(m, "__all__", ())]
    assert [name for name in public if not re.search(rf"`{name}\b", reference)] == []
