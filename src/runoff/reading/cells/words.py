"""What headings and titles mean, in English, German and French."""

import re
from collections.abc import Sequence
from difflib import get_close_matches

from runoff.core.notes import OptionError, listed
from runoff.triangle.measure import MEASURES as MEASURES
from runoff.triangle.measure import measure_of as measure_of
from runoff.triangle.measure import plain as plain

_UNIT = "(?:year|yr|yrs|years|quarter|qtr|month|half|period|periods|date|dt)"
_EINHEIT = "s?(?:jahr|jahre|quartal|monat|periode|datum|tag)"
_UNITE = "(?:annee|annees|exercice|trimestre|mois|periode|date)(?:de|du|d)?"

# In order of preference. They are matched against a heading without spaces, accents or case.
ORIGIN = (
    f"origin{_UNIT}?(?:start)?|origine|cohort|{_UNIT}oforigin|{_UNITE}origine",
    f"(?:accident|acc|loss|occurrence|occurence|incident|event){_UNIT}|{_UNIT}of(?:loss|accident|occurrence)"
    f"|ay|aq|dol|accident|(?:anfall|schaden|schadenanfall|ereignis|unfall|eintritt){_EINHEIT}|aj|sj"
    f"|(?:{_UNITE})?(?:survenance|surv)|{_UNITE}(?:sinistre|accident)",
    f"(?:underwriting|uw|policy|treaty|contract|inception){_UNIT}|uy|uwy|py|yoa|yearofaccount"
    f"|(?:zeichnung|vertrag){_EINHEIT}|(?:{_UNITE})?souscription",
    "periodstart|startdate",
    "periodend|reportyear",
    "year|yr|period|quarter|jahr|annee|exercice|periode",
)
DEV = (
    f"(?:valuation|evaluation|eval|val|asof|asat){_UNIT}?|(?:calendar|cal|financial|accounting|reporting){_UNIT}"
    f"|cy|stichtag|bewertungsstichtag|(?:bewertung|kalender|bilanz|geschaft|geschaeft){_EINHEIT}"
    f"|(?:{_UNITE})?(?:evaluation|inventaire|arrete|valorisation|vision)|{_UNITE}(?:calendaire|comptable|civile)",
    f"(?:development|dev|devel|dvp)(?:lag|age|index)?{_UNIT}?(?:months|quarters)?|{_UNIT}ofdevelopment|dy|dq"
    f"|(?:lag|age|maturity|delay)(?:in)?(?:months|quarters|{_UNIT})?|months(?:ofdevelopment)?"
    f"|(?:abwicklung|entwicklung)(?:{_EINHEIT}|salter)?|alter|abwj|abwjahr|awj|ej"
    f"|(?:{_UNITE}|delai(?:de)?)?(?:developpement|deroulement|deroule)|maturite|recul"
    "|delai(?:de(?:reglement|paiement))?",
    f"(?:payment|pay|paid|transaction|trans|txn|booking|posting|settlement){_UNIT}|{_UNIT}(?:of)?(?:payment|paid)"
    f"|paidon|(?:zahlung|buchung|zahl|transaktion){_EINHEIT}|{_UNITE}(?:paiement|reglement|transaction|operation)",
    "date|datum",
)
FIELD = "field|measure|metric|variable|valuetype|kennzahl|mesure|indicateur"

# These are searched for within a title, which keeps its spaces.
INCREMENTAL = r"\bincr\b|increment|inkrement|zuwachs|zuwaechse|decumul|\b(?:non|not|un|nicht) ?[ck]umul"
AMOUNT = r"paid|payment|amount|\bamt\b|value|betrag|zahlung|montant|paiement|reglement"
KIND = r"^(?:(?:transaction|trans|payment|movement) )?(?:type|kind)$|currency|\bccy\b|wahrung|devise|buchungsart"
CUMULATIVE = r"\bcum|kumul"
RATIO = r"\bratios?\b|quote|\bs ?/? ?p\b"
FACTORS = r"factor|faktor|facteur|coefficient|link ratio|age to age|\b(?:ldf|ata)s?\b|residu"
TOTAL = r"^(?:grand |sub ?|sous |column |row )?(?:total|totals|totaux|sum|summe|somme|all)\b|^gesamt|summe$|total$"
LATEST = r"latest|diagonal|current year|to date"
FIRST_LAG = r"^(?:current|same|accident|origin)(?: year)?$"
PRIOR = r"\bprior|before|earlier|older|previous|vorjahr|\bvor\b|fruher|alter|anterieur|preced|avant|^<"
FOOTER = rf"{TOTAL}|{FACTORS}|{LATEST}|\bult|average|mean|select|sigma|mittel|moyen|check|reserve|ibnr|tail|cdf"
_UNITS = {
    1: r"month|monat|\bmois\b|\bmths?\b",
    3: r"quarter|quartal|trimestre|\bqtr\b|\bdq\b",
    6: r"half|halbjahr|semest",
}


def says(pattern: str, text: str) -> bool:
    return re.search(pattern, plain(text)) is not None


def rank(patterns: Sequence[str], heading: str) -> int | None:
    """Which of the patterns the heading is, if any. A remark in brackets does not count."""
    squeezed = plain(re.sub(r"[(\[].*?[)\]]", "", heading[:100])).replace(" ", "")
    return next((at for at, pattern in enumerate(patterns) if re.fullmatch(pattern, squeezed)), None)


def names_an_axis(heading: str) -> bool:
    return rank(ORIGIN, heading) is not None or rank(DEV, heading) is not None


def unit_in(heading: str) -> int | None:
    """The months in one development period, if the heading says that they are not years."""
    return next((months for months, pattern in _UNITS.items() if says(pattern, heading)), None)


def same_names(name: str, headings: Sequence[str]) -> list[int]:
    """Headings that are this name: exactly, or failing that in another case or spacing."""
    exact = [at for at, heading in enumerate(headings) if heading == name]
    squeezed = plain(name).replace(" ", "")
    return exact or [at for at, h in enumerate(headings) if squeezed and plain(h).replace(" ", "") == squeezed]


def alike_names(name: str, headings: Sequence[str]) -> list[int]:
    """As `same_names`; failing that, headings that hold these words or mean the same measure."""
    if found := same_names(name, headings):
        return found
    words, measure = f" {plain(name)} ", measure_of(name)
    holding = [at for at, heading in enumerate(headings) if words.strip() and words in f" {plain(heading)} "]
    meaning = [at for at, heading in enumerate(headings) if measure and measure_of(heading) == measure]
    if plain(name) in MEASURES:
        return [at for at in holding if at in meaning] or meaning
    return [at for at in holding if at in meaning] or holding


def column_named(name: str, headings: Sequence[str], key: str) -> int:
    found = same_names(name, headings)
    if len(found) > 1:
        raise OptionError("ambiguous-column", f"<<{key}={name}>>: {len(found)} columns have this name.")
    if not found:
        raise unknown_name(name, headings, key)
    return found[0]


def unknown_name(name: str, known: Sequence[str], key: str, what: str = "column") -> OptionError:
    known = [heading for heading in known if heading]
    close = get_close_matches(name, known[:1000], n=1)
    hint = f"Did you mean {close[0]}? " if close else ""
    there = f"There {'are' if len(known) > 1 else 'is'} {listed(known, 15)}." if known else ""
    return OptionError(f"unknown-{what}", f"<<{key}={name}>>: there is no such {what}. {hint}{there}".strip())
