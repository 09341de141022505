"""The code in the README, the docs and the docstrings runs, and their links lead somewhere."""

import doctest
import importlib
import re
from pathlib import Path

import openturns as ot
import pytest

import otprojis

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"(?<!<!-- not run -->\n)^```python\n(.*?)^```", re.MULTILINE | re.DOTALL)
LOCAL_LINK = re.compile(r"\]\((?!https?:)([^)#\s]+)[^)]*\)")


def code_of(page):
    """The page's Python blocks as one script, padded so that a traceback gives the page's line numbers."""
    text, script = page.read_text(encoding="utf-8"), ""
    for block in BLOCK.finditer(text):
        script += "\n" * (text.count("\n", 0, block.start(1)) - script.count("\n")) + block[1]
    return script


def run(page):
    ot.RandomGenerator.SetSeed(0)
    namespace = {"__name__": "__main__"}
    exec(compile(code_of(page), str(page), "exec"), namespace)
    return namespace


def docstring_examples():
    # Only modules with an example are imported: others may need an extra.
    paths = [path for path in sorted((ROOT / "otprojis").rglob("*.py")) if b">>>" in path.read_bytes()]
    names = [".".join(path.relative_to(ROOT).with_suffix("").parts) for path in paths]
    modules = [importlib.import_module(name.removesuffix(".__init__")) for name in names]
    return [test for module in modules for test in doctest.DocTestFinder().find(module) if test.examples]


@pytest.fixture(autouse=True)
def scratch_directory(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


# What the text says of the last `result` of a page.
STATED_ANSWERS = {"README.md": 1.354e-5, "getting-started.md": 3.78e-7, "events.md": 1.585e-2}


@pytest.mark.parametrize("page", list(filter(code_of, PAGES)), ids=lambda page: page.name)
def test_code_of_a_page_runs(page):
    namespace = run(page)
    if page.name in STATED_ANSWERS:
        result = namespace["result"]
        assert result.isTrusted()
        error = result.getProbabilityEstimate() - STATED_ANSWERS[page.name]
        assert abs(error) < 4 * result.getStandardDeviation()


@pytest.mark.parametrize("example", docstring_examples(), ids=lambda example: example.name)
def test_docstring_example(example):
    ot.RandomGenerator.SetSeed(0)
    report = []
    outcome = doctest.DocTestRunner(verbose=False).run(example, out=report.append)
    assert not outcome.failed, "".join(report)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files(page):
    prose = re.sub(r"```.*?```", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)
    assert [link for link in LOCAL_LINK.findall(prose) if not (page.parent / link).exists()] == []


def test_readme_lists_every_page():
    linked = {ROOT / link for link in LOCAL_LINK.findall(PAGES[0].read_text(encoding="utf-8"))}
    assert set(PAGES[1:]) - linked == {ROOT / "docs" / "index.md"}


def test_reference_lists_every_public_name():
    text = (ROOT / "docs" / "reference" / "index.rst").read_text(encoding="utf-8")
    public = {*otprojis.__all__, *(f"problems.{name}" for name in otprojis.problems.__all__)} - {"problems"}
    assert set(re.findall(r"^   ([\w.]+)$", text, re.MULTILINE)) == public
