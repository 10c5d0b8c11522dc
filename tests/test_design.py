"""The rules of docs/architecture.md that a linter cannot check."""

import ast
import re
from collections import Counter
from importlib import import_module

import runoff
from runoff.cli.app import COMMANDS
from tests.support import ROOT

SOURCE = ROOT / "src" / "runoff"
TREES = {path.relative_to(SOURCE): ast.parse(path.read_text(encoding="utf-8")) for path in SOURCE.rglob("*.py")}
ABOVE_METHODS = ("simulation", "capital", "validation", "study", "report", "cli")


def nodes(kind):
    return [(path, node) for path, tree in TREES.items() for node in ast.walk(tree) if isinstance(node, kind)]


def test_underscore_members_stay_at_home():
    """A named tuple's `_replace` and `_asdict` are public, despite their names."""
    homes = {(path.parts[0], node.name) for path, node in nodes(ast.FunctionDef)}
    homes |= {(path.parts[0], node.attr) for path, node in nodes(ast.Attribute) if isinstance(node.ctx, ast.Store)}
    homes |= {(path.parts[0], node.id) for path, node in nodes(ast.Name) if isinstance(node.ctx, ast.Store)}
    foreign = [
        (path.parts[0], node.attr)
        for path, node in nodes(ast.Attribute)
        if re.match("_(?!replace|asdict)[a-z]", node.attr) and ast.unparse(node.value) not in ("self", "cls", "super()")
    ]
    assert len(foreign) <= 80
    assert set(foreign) <= homes


def test_no_result_is_asked_for_its_class_above_methods():
    results = {name for name in runoff.__all__ if name[0].isupper() and hasattr(getattr(runoff, name), "exhibit")}
    data = {"Triangle", "Book", "Claims", "ClaimsBook", "Calibration"}
    tested = {
        (str(path), name)
        for path, node in nodes(ast.Call)
        if path.parts[0] in ABOVE_METHODS and ast.unparse(node.func) == "isinstance"
        for name in re.findall(r"\w+", ast.unparse(node.args[1]))
        if name in results - data
    }
    assert tested == set()


def test_only_the_command_line_writes_flags_in_its_messages():
    flags = [
        (str(path), node.value)
        for path, node in nodes(ast.Constant)
        if path.parts[0] != "cli" and isinstance(node.value, str) and re.search(r"[ (]--[a-z]", node.value)
    ]
    assert flags == []


def test_no_two_classes_share_a_name():
    assert [name for name, count in Counter(node.name for _, node in nodes(ast.ClassDef)).items() if count > 1] == []


def test_folders_stay_small():
    sizes = Counter(path.parent for path in TREES if path.name != "__init__.py")
    assert [folder for folder, size in sizes.items() if size > 16 and folder.name != "cli"] == []


def test_the_list_of_commands_says_what_their_help_says():
    first_lines = {name: getattr(import_module(f"runoff.cli.{name}"), name).__doc__.split("\n")[0] for name in COMMANDS}
    assert first_lines == COMMANDS
