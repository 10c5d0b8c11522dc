"""Evenly spaced labels, of which a few may be damaged."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise

from runoff.reading.cells.dates import YEARS
from runoff.reading.cells.grid import Cell, text_of
from runoff.reading.cells.labels import Label, label_of, serials_as_dates
from runoff.reading.cells.numbers import is_number
from runoff.triangle.calendar import last_day, period_label

STEPS = (1, 3, 6, 12, 0.25, 0.5)


def same(one: Label | None, other: Label | None) -> bool:
    return bool(one and other and (one.dated, one.value) == (other.dated, other.value))


def progression(labels: Sequence[Label | None]) -> list[Label] | None:
    """The evenly spaced labels that more than half of these are, each in its place."""
    placed = [(at, label) for at, label in enumerate(labels) if label]
    steps = Counter((b.value - a.value) / (j - i) for (i, a), (j, b) in pairwise(placed) if a.dated == b.dated)
    step = next((step for step, _ in steps.most_common() if abs(step) in STEPS), None)
    if step is None:
        return None
    (dated, start), count = Counter((x.dated, x.value - at * step) for at, x in placed).most_common(1)[0]
    if 2 * count <= len(labels):
        return None
    model = next(x for at, x in placed if (x.dated, x.value - at * step) == (dated, start))
    if model.kind == "period" and step % (model.months or 1):  # Nothing lies between two years.
        return None
    return [model.moved_to(start + at * step) for at in range(len(labels))]


def _alternate(ages: list[float]) -> bool:
    """8, 12, 20, 24: the ages of a short last diagonal between those of the whole ones."""
    strides = {later - earlier for earlier, later in zip(ages, ages[2:], strict=False)}
    return len(ages) > 2 and ages[1] in (3, 6, 12) and ages[0] > 0 and strides == {ages[1]}


def _head_link_ratios(labels: Sequence[Label]) -> bool:
    """12-24 and 24-36 do, unless 0-12 comes before them."""
    return all(label.span for label in labels) and min(label.value - label.span for label in labels) > 0


def opens_an_axis(labels: Sequence[Label]) -> bool:
    """Whether these can be development periods or origins, rather than amounts."""
    labels = serials_as_dates(labels)
    values = sorted({label.value for label in labels})
    if len(values) < 2 or _head_link_ratios(labels):
        return False
    steps = [later - earlier for earlier, later in pairwise(values)]
    if labels[0].dated:
        usual = [step in (1, 3, 6, 12) for step in steps]
        return 2 * sum(usual) > len(steps) or (len(steps) == 2 and usual[0] and steps[1] < 2 * steps[0])
    if _alternate(values):
        return True
    ordinary = (1,) if values[0] < 0 else STEPS
    consecutive = len(steps) > 1 and set(steps) == {1} and values[-1] < 100
    return consecutive or (steps[0] in ordinary and values[0] <= max(3, 2 * steps[0], 12 * (steps[0] > 1)))


def are_regular(labels: Sequence[Label]) -> bool:
    """Whether labels down a column mostly follow one another by a period."""
    labels = serials_as_dates(labels)
    steps = [abs(b.value - a.value) for a, b in pairwise(labels) if a.dated == b.dated and a.value != b.value]
    if not steps or _head_link_ratios(labels):
        return False
    usual = Counter(steps).most_common(1)[0][0] in STEPS or (steps[0] in (1, 12) and len(steps) < 4)
    return usual or _alternate(sorted(label.value for label in labels))


def count_up(cells: Sequence[Cell]) -> bool:
    """Evenly spaced periods, or lags or ages from the first one, but for a few slips."""
    labels = [label_of(cell) for cell in cells]
    if not (even := progression(labels)) or abs(step := even[1].value - even[0].value) < 1:
        return False
    # Small counts may well be 1, 2, 2, 4, so another number is weaker evidence of a slip than text is.
    others = sum(label is not None and not same(label, due) for label, due in zip(labels, even, strict=True))
    return even[0].dated or (even[0].value in (0, step) and step > 0 and (step > 1 or 5 * others <= len(cells)))


def _number_in(text: str) -> int | None:
    """Its one number, or the end of a span such as 2-3."""
    numbers = [int(digits) for digits in re.findall(r"[0-9]{1,9}", text)]
    is_span = len(numbers) == 2 and numbers[1] == numbers[0] + 1 and numbers[0] not in YEARS
    return numbers[-1] if len(numbers) == 1 or is_span else None


def counted(cells: Sequence[Cell]) -> list[int] | None:
    """The numbers within words of any language, if they count years, or lags from the first: "Rok 1", "Rok 2".

    Lag 0 may have a name in place of a number.
    """
    texts = [text_of(cell) for cell in cells]
    if len(texts) < 3 or not all(texts) or any(map(is_number, texts)) or all(map(label_of, texts)):
        return None
    numbers = [_number_in(text) or 0 for text in texts]
    first, step = numbers[0], numbers[1] - numbers[0]
    opens = abs(step) == 1 if first in YEARS else step in (1, 3, 6, 12) and first in (0, step)
    return numbers if opens and numbers == [first + at * step for at in range(len(texts))] else None


def written(label: Label, like: Sequence[Cell]) -> str:
    """A text for this label that goes with the others on its axis."""
    value = int(label.value)
    if label.kind == "date":
        day = last_day(value + 1)
        return (day if label.edge == "last" else day.replace(day=1 if label.edge == "first" else 15)).isoformat()
    if label.split:
        return f"{value // 12}/{value // 12 + 1}"
    if label.dated:
        return period_label(value, label.months or 1)
    if value < 0 or (not value and any(text_of(cell).upper().startswith("N-") for cell in like)):
        return f"N{value or ''}"
    if label.later:
        return f"{value} years later"
    return f"{label.value:g}" + {0: "", 1: " months", 3: " quarters", 12: " years"}[label.months]
