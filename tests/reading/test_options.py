import inspect
import pickle
from dataclasses import replace

import pytest

import runoff
from runoff.core.options import declared
from runoff.reading.options import ReadOptions


@pytest.mark.parametrize(
    ("key", "forms", "kept"),
    [
        ("by", ["a, b", ["a", "b"], ["a,b"]], ("a", "b")),
        ("by", [[]], ()),
        ("where", [{"a": [1, 2]}, ["a=1", "a = 2"]], {"a": ("1", "2")}),
        ("where", [{"a": 1}, "a=1"], {"a": ("1",)}),
        ("sheet", [2023, "2023"], "2023"),
        ("decimal", ["comma", ","], ","),
        ("year_end", [6, "6"], 6),
        ("day_first", [False, "false"], False),
    ],
)
def test_every_form_of_a_value_is_kept_alike(key, forms, kept):
    for form in forms:
        options = ReadOptions(**{key: form})
        assert options.given() == {key: kept}
        assert len({options, replace(options), pickle.loads(pickle.dumps(options))}) == 1


@pytest.mark.parametrize("key", ["where", "range", "grain", "dev_unit", "layout", "decimal", "year_end", "day_first"])
def test_a_wrong_value_names_its_key(key):
    with pytest.raises(runoff.OptionError) as caught:
        ReadOptions(**{key: "x"})
    assert caught.value.options == (key,)


@pytest.mark.parametrize("said", [True, False])
def test_cumulative_is_the_opposite_of_incremental(said):
    assert replace(ReadOptions(cumulative=said)) == ReadOptions(incremental=not said)
    with pytest.raises(runoff.OptionError, match="not both"):
        ReadOptions(cumulative=said, incremental=said)


def test_help_shows_every_option():
    assert set(inspect.signature(runoff.read).parameters) == {"source", *declared(ReadOptions)}
    assert all(f"\n{key} : " in runoff.read.__doc__ for key in declared(ReadOptions))


def test_a_note_keeps_its_advice_apart(file):
    (note,) = runoff.read(file("origin,dev,incremental\n2021,1,5\n2021,2,3\n2022,1,6\n")).notes
    assert (note.options, note.advice) == (("cumulative",), "`cumulative=True` overrides that.")
