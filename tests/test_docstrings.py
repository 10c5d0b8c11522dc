"""Every public name is documented, and the examples in the docstrings are run."""

import doctest
import inspect
import shutil
from functools import cache, cached_property

import pytest

import runoff
from tests.support import EXAMPLES, example


def members():
    """Each public function, class, method and property once, under its first name."""
    seen = {}
    for name in runoff.__all__:
        thing = getattr(runoff, name)
        seen.setdefault(thing, name)
        for kind in thing.__mro__ if inspect.isclass(thing) else ():
            for key, member in vars(kind).items() if kind.__module__.startswith("runoff") else ():
                if not key.startswith("_") and isinstance(
                    member, property | cached_property | classmethod | type(cache)
                ):
                    first = next(vars(base)[key] for base in reversed(kind.__mro__) if key in vars(base))
                    own = getattr(member, "__func__", member)
                    if own.__doc__ or first is member:  # An override may share the docstring of what it overrides.
                        seen.setdefault(own, f"{kind.__name__}.{key}")
    return {name: thing for thing, name in seen.items()}


MEMBERS = members()
FUNCTIONS = {
    name: parameters
    for name, thing in MEMBERS.items()
    if inspect.isfunction(thing) and (parameters := set(inspect.signature(thing).parameters) - {"self", "cls"})
}


def test_everything_public_has_a_docstring():
    assert [name for name, thing in MEMBERS.items() if not thing.__doc__] == []


@pytest.mark.parametrize("name", sorted({*FUNCTIONS, *(n for n in runoff.__all__ if n.islower())}))
def test_a_function_documents_its_parameters_and_result_and_has_an_example(name):
    text = inspect.getdoc(MEMBERS[name])
    section = text.partition("Parameters\n---")[2].partition("\nReturns\n---")[0]
    headings = [line.partition(" : ")[0] for line in section.splitlines() if not line.startswith(" ")]
    named = {word.strip("* ") for heading in headings for word in heading.split(",")}
    assert FUNCTIONS.get(name, set()) <= named
    assert ("\nReturns\n---" in text, ">>> " in text) == (True, True)


@cache
def learned():
    pytest.importorskip("jax")
    return runoff.learn_emergence(runoff.chain_ladder(example("taylor_ashe")), draws=10_000)


@pytest.mark.parametrize("name", [name for name, thing in MEMBERS.items() if ">>> " in (thing.__doc__ or "")])
def test_the_example_prints_what_it_shows(name, tmp_path, monkeypatch, own_registry):
    shutil.copytree(EXAMPLES, tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    text = MEMBERS[name].__doc__
    names = {
        "__name__": __name__,
        "runoff": runoff,
        "fit": runoff.chain_ladder(example("taylor_ashe")),
        "claims": runoff.Claims(*(example("quarg_mack", value=side) for side in ("paid", "incurred"))),
        "learned": learned() if "learned." in text else None,
    }
    test = doctest.DocTestParser().get_doctest(text, names, name, None, 0)
    assert not doctest.DocTestRunner().run(test).failed
