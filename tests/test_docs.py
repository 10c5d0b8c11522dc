"""Every console and Python example in the README and the docs is run, and its output compared."""

import doctest
import re
import shlex
import shutil
import subprocess
import sys

import pytest

from tests.support import EXAMPLES, ROOT, run

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL)


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch, own_registry):
    shutil.copytree(EXAMPLES, tmp_path / "examples")
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    "page", [p for p in PAGES if {"console", "pycon"} & dict(blocks(p)).keys()], ids=lambda p: p.name
)
def test_examples_print_what_the_page_shows(page):
    names = {"__name__": __name__}
    for language, body in blocks(page):
        if language == "python":
            exec(body, names)
        if language == "pycon":
            test = doctest.DocTestParser().get_doctest(body, names, page.name, None, 0)
            assert not doctest.DocTestRunner(optionflags=FLAGS).run(test, clear_globs=False).failed
            names = test.globs
        for example in body.replace("\\\n", "").split("$ runoff ")[1:] if language == "console" else ():
            command, _, shown = example.partition("\n")
            result = run(*shlex.split(command))
            assert result.exit_code == ("Error:" in shown), result.output
            assert doctest.OutputChecker().check_output(shown or "...", result.output, FLAGS), result.output


def test_the_readme_commands_are_those_of_ci_and_of_its_example():
    install, test = (body.strip() for language, body in blocks(PAGES[0]) if language == "sh")
    assert test in (ROOT / ".ci" / "run").read_text()
    assert run(*shlex.split(install.partition("-m runoff")[2])).exit_code == 0


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\((?!http)([^)#\s]+\.\w+)", page.read_text(encoding="utf-8")):
        assert (page.parent / target).exists()


def test_the_emergence_study_runs(tmp_path):
    command = [sys.executable, "examples/emergence_study.py", "3000", "study.png"]
    assert len(subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()) == 2 + 24
    assert (tmp_path / "study.png").read_bytes().startswith(b"\x89PNG")
