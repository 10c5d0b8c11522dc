"""Inputs are never overwritten, and outputs are written all or not at all."""

import os
import shutil
import sys
from pathlib import Path

import pytest

from runoff.cli import app
from tests.support import EXAMPLES, run


@pytest.fixture
def home(tmp_path, monkeypatch):
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path))
    monkeypatch.chdir(tmp_path)
    shutil.copy(EXAMPLES / "raa.csv", "in.csv")
    os.link("in.csv", "link.csv")
    return tmp_path


@pytest.mark.parametrize("source", ["~/in.csv", "in.csv", "link.csv"])
@pytest.mark.parametrize(
    "command",
    [
        ["risk", "--output"],
        ["risk", "--save-pattern"],
        ["simulate", "--save-draws"],
        ["calibrate", "--output"],
        ["report", "--output"],
    ],
)
def test_an_input_is_never_overwritten(home, command, source):
    result = run(command[0], source, command[1], "~/in.csv")
    assert (result.exit_code, "is an input file" in result.stderr) == (2, True)
    assert (home / "in.csv").read_bytes() == (EXAMPLES / "raa.csv").read_bytes()


def test_nor_is_a_file_that_a_study_names(home):
    (home / "study.toml").write_text('format = 1\n[[sources]]\nfile = "~/in.csv"\n')
    assert "is an input file" in run("report", "study.toml", "--output", "in.csv").stderr


def test_two_outputs_cannot_share_a_file(home):
    result = run("simulate", "in.csv", "--output", "~/out.csv", "--save-draws", "out.csv")
    assert (result.exit_code, "two outputs" in result.stderr) == (2, True)


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(("command", "other"), [(["report", "--draws", 0], "out.html"), (["risk"], "out.csv")])
def test_a_workbook_that_is_open_leaves_every_old_file(home, monkeypatch, command, other, order):
    def locked(source, target):
        if Path(target).name == "out.xlsx":
            raise PermissionError(13, "Access is denied")
        os.rename(source, target)  # noqa: PTH104

    names = [other, "out.xlsx"][::order]
    for name in names:
        (home / name).write_text("old")
    monkeypatch.setattr(Path, "replace", locked)
    result = run(command[0], "in.csv", *command[1:], "--output", "new.csv", *(f"--output={name}" for name in names))
    assert (result.exit_code, "close it" in result.stderr) == (1, True)
    assert [(home / name).read_text() for name in names] == ["old", "old"]
    assert {path.name for path in home.iterdir()} == {"in.csv", "link.csv", *names}


def test_wildcards_are_not_expanded_on_windows(home, monkeypatch, capsys):
    import typer.core

    class Windows:
        name = "nt"

        def __getattr__(self, name):
            return getattr(os, name)

    shutil.copy(EXAMPLES / "taylor_ashe.csv", "claims[1].csv")
    shutil.copy("in.csv", "claims1.csv")
    monkeypatch.setattr(typer.core, "os", Windows())
    monkeypatch.setattr(sys, "argv", ["runoff", "risk", "claims[1].csv"])
    with pytest.raises(SystemExit):
        app.main()
    assert "18,680,856" in capsys.readouterr().out


@pytest.mark.parametrize("depth", [50, 400, 5000])
@pytest.mark.parametrize("text", ["title = {open}{close}", "[defaults]\nfactors = {open}{close}", "{dotted} = 1"])
def test_a_deeply_nested_study_is_refused(home, depth, text):
    body = text.format(open="[" * depth, close="]" * depth, dotted=".".join("a" * depth))
    (home / "study.toml").write_text(f"format = 1\n{body}\n")
    result = run("report", "study.toml")
    assert (result.exit_code, "study.toml nests" in result.stderr) == (1, True)
