"""Whether a title speaks of paid claims, incurred claims or premium."""

import re
import unicodedata
from functools import lru_cache

MEASURES = {
    "paid": r"\b(?:cum)?paid|payment|zahlung|[bg]ezahlt|paiement|reglement|\bpaye|\bregle",
    "incurred": r"incur|reported|\brpt\b|aufwand|aufwend|gemeldet|\bcharges?\b|encouru",
    "premium": r"prem|pramie|praemie|beitrag|\bprimes?\b|cotisation|exposure|volume",
}


@lru_cache(maxsize=4096)
def plain(text: str) -> str:
    """Lower-case words without accents: "CumPaid_Lössé" gives "cum paid losse"."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text)
    letters = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return " ".join(re.findall(r"[^\W_]+|<", letters.casefold()))


def measure_of(title: str) -> str | None:
    """The measure that a title names first: "Incurred (paid + case)" is incurred."""
    named = [(found.start(), name) for name, pattern in MEASURES.items() if (found := re.search(pattern, plain(title)))]
    return min(named)[1] if named else None


@lru_cache(maxsize=4096)
def measure_at(title: str, source: str) -> str | None:
    """By the title, or else by the sheet or file if that names one measure only."""
    place = plain(re.split(r"[/\\]", source)[-1])
    named = {name for name, pattern in MEASURES.items() if re.search(pattern, place)}
    return measure_of(title) or (named.pop() if len(named) == 1 else None)
