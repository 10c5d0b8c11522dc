"""What a name says beside its measure: "Cumulative net paid claims, Motor (EUR)" says net, motor and eur."""

import re
from functools import lru_cache

from runoff.triangle.measure import CASE, MEASURES, RESERVE, plain

Words = frozenset[str]

_REINSURANCE = (
    r"(?:reins\w*|reassurance|ru?e?ckversicherung|re[as]+eguro|riassicurazione|herverzekering|ri|rv|re|cessions?)\b"
)
_OF_REINSURANCE = rf"(?: (?:of|de|del|di|della|van) {_REINSURANCE})?"
_JOINED = r"(?=\b|paid|incur|prem|loss|os\b|case)"
_VIEWS = {
    "gross": rf"(?:\bgross{_JOINED}|brutto|\bbrut[eoa]?s?\b|\blord[oaie]\b){_OF_REINSURANCE}|\bg[ew]p\b"
    rf"|\b(?:before|pre|vor|avant|antes del?|voor) {_REINSURANCE}",
    "net": rf"(?:\bnet(?:s|tes?|t[ai]|[oa]s?)\b|\bnet{_JOINED}|netto|\bliquid[oa]s?\b){_OF_REINSURANCE}|\bn[ew]p\b"
    rf"|\b(?:after|post|nach|apres|despues del?|na) {_REINSURANCE}|\bretained\b|\beigene rechnung|\bf e r\b"
    r"|\bret(?:en)?id[oa]s?\b|\bconservat[oi]\b|\beigen rekening",
    "ceded": rf"\bceded{_JOINED}|\bcedee?s?\b|\bcessions?\b|\bzediert\w*|\b(?:reinsurers?|ri) (?:s )?share\b"
    r"|\bced(?:id[oa]s?|ut[oaie])\b|\bgecedeerde?\b",
}
_VIEW = re.compile("|".join(f"(?P<{name}>{pattern})" for name, pattern in _VIEWS.items()))
VIEWS = frozenset(_VIEWS)

_CODES = (
    "eur|usd|gbp|chf|jpy|cad|aud|nzd|sek|nok|dkk|isk|pln|czk|huf|ron|bgn|cny|rmb|hkd|sgd|inr|krw|twd|thb|myr|idr|zar"
    "|brl|mxn|clp|ars|ils|aed|rub|uah"
)
_SPELLINGS = {
    "€": "eur",
    r"(?:US)?\$": "usd",
    "£": "gbp",
    "¥": "jpy",
}
_SYNONYMS = {
    rf"\b([kmt]?)({_CODES})([km]?)\b": r"\1 \2 \3",
    r"\beuros?\b": "eur",
    r"\b(?:us )?dollars?\b": "usd",
    r"\b(?:local|original|orig) (?:currency|ccy)\b|\blcy?\b|\b(?:landes|original)wahrung": "lcy",
    r"\b(?:reporting|group|base) (?:currency|ccy)\b|\b(?:konzern|berichts)wahrung": "rcy",
    r"\b(?:counts?|cnt|numbers?|num|nb|nombre|no of|frequency)\b|anzahl": "count",
    r"\bratios?\b|quoten?\b": "ratio",
}
CURRENCIES = frozenset([*_CODES.split("|"), "lcy", "rcy"])
_MARKS = VIEWS | CURRENCIES | {"count", "ratio"}

_OWN = re.compile(rf"(?:{'|'.join([CASE, RESERVE, *MEASURES.values()])})\w*")
_FILLER = re.compile(
    r"claims?|loss(?:es)?|amounts?|amt|values?|totals?|data|tri|triangles?|table|exhibit|(?:sheet|tabelle|feuil)\d*"
    r"|[ck]um(?:ul\w*)?|inc|incr|in[ck]rement\w*|zuwachs|pd|itd|to|date|of|in|and|the|by|for|per|as|at|plus|s"
    r"|dev|development|accident|origin|years?|periods?|earned|written|balance|closing|estimates?|movements?|changes?"
    r"|schaden|schaeden|betrag|dreieck|abwicklungsdreieck|aus|der|und|verdiente?|gebuchte?"
    r"|sinistres?|montants?|de|des|du|d|pour|et|en|acquises?|emises?|par|connus?|known"
    r"|sinie?str[oi]s?|import[eoi]s?|montos?|valore?s?|ac?cumul\w*|triangul?os?|triangolo|del|di|dei|do|dos|da|por|y"
    r"|devengadas?|ganhos?|competenza|schades?|bedrag|driehoek|gecumul\w*|van|verdiende?"
)


@lru_cache(maxsize=4096)
def qualifiers(text: str) -> Words:
    """Synonyms become one word. The first view counts: "gross, net of salvage" is gross."""
    for sign, code in _SPELLINGS.items():
        text = re.sub(sign, f" {code} ", text)
    text = plain(text)
    view = _VIEW.search(text)
    text = _VIEW.sub(" ", text)
    for pattern, word in _SYNONYMS.items():
        text = re.sub(pattern, f" {word} ", text)
    words = {word for word in _OWN.sub(" ", " ".join(text.split())).split() if not _FILLER.fullmatch(word)}
    return frozenset(words | {str(view.lastgroup)} if view else words)


def marks(words: Words) -> Words:
    """Those that make amounts unlike even if the other name is silent: reinsurance, currency, counts and ratios."""
    return words & _MARKS


def contradict(one: Words, other: Words) -> bool:
    """Whether each says something that the other does not. Numbers, as of tables, say nothing."""
    return all(any(not word.isdigit() for word in own) for own in (one - other, other - one))
