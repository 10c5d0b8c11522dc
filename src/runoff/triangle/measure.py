"""Whether a title speaks of paid claims, incurred claims, case reserves or premium."""

import re
import unicodedata
from functools import lru_cache

MEASURES = {
    "paid": r"\b(?:cum)?paid|payment|zahlung|[bg]ezahlt|paiement|reglement|\bpaye|\bregle"
    r"|\bpag(?:[oa]s?\b|ad[oa]|at[oiae]\b|ament)|betaald|betaling|uitkering",
    "incurred": r"incur|reported|\brpt\b|aufwand|aufwend|gemeldet|\bcharges?\b|encouru"
    r"|incorrid|\boner[ei]\b|\bc[ou]st[eo]s? (?:\w+ )?sinie?str|schadelast",
    "premium": r"prem(?!iere?\b)|pramie|praemie|beitrag|\bprimes?\b|cotisation|exposure|volume|\bprimas?\b",
}
CASE = (
    r"(?:reported (?:claims? )?)?(?:outstanding|\bo ?s(?:lr|cr?)?\b)(?: reported)?|\bcase(?:\b|res|os)|\brbns\b"
    r"|reported (?:but )?not (?:yet )?(?:settled|paid)|\bp?sap\b|\ba payer\b"
    r"|dossier(?: (?:a|par) dossier)?|einzel(?:fall|schaden)|schadens?(?:reserve|ru?e?ckstellung)"
    r"|\bpendi?entes?(?: de (?:pago|pagamento|liquidacion))?|\b(?:a|por) (?:pagar|liquidar)|\bda pagare|caso a caso"
    r"|\bpsl\b|\briservato|openstaand|\bte betalen|schade(?:reserve|voorziening)"
)
RESERVE = r"reserve|\br[ei]servas?\b|riserve|\bprovis(?:ions?|iones|ao|oes)\b|ru?e?ckstellung|voorziening"
_OTHER_RESERVES = (
    r"ibn[er]|not (?:enough )?reported|bulk|\bult|best estimate|spa?e?tschaden|tardi|ulae"
    r"|no (?:declarad|reportad)|nao avisad"
)


@lru_cache(maxsize=4096)
def plain(text: str) -> str:
    """Lower-case words without accents: "CumPaid_Lössé" gives "cum paid losse"."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text)
    letters = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return " ".join(re.findall(r"[^\W_]+|<", letters.casefold()))


def measure_of(title: str) -> str | None:
    """The measure that a title names first: "Incurred (paid + case)" is incurred, and "à payer" is not paid."""
    text = re.sub(CASE, " ", plain(title))
    named = [(found.start(), name) for name, pattern in MEASURES.items() if (found := re.search(pattern, text))]
    return min(named)[1] if named else None


@lru_cache(maxsize=4096)
def kind_of(title: str) -> str | None:
    """The measure, or "case" for reserves that are not said to be more than case reserves."""
    if measure := measure_of(title):
        return measure
    text = plain(title)
    return "case" if re.search(f"{CASE}|{RESERVE}", text) and not re.search(_OTHER_RESERVES, text) else None


@lru_cache(maxsize=4096)
def measure_at(title: str, source: str) -> str | None:
    """By the title, or else by the sheet or file if that names one measure only."""
    place = plain(re.split(r"[/\\]", source)[-1])
    named = {name for name, pattern in MEASURES.items() if re.search(pattern, place)}
    return measure_of(title) or (named.pop() if len(named) == 1 else None)
