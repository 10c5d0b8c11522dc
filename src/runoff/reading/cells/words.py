"""What headings and titles mean, in English, German, French, Spanish, Italian, Portuguese and Dutch."""

import re
from collections.abc import Sequence
from difflib import get_close_matches
from functools import lru_cache

from runoff.core.notes import OptionError, listed
from runoff.triangle.measure import MEASURES as MEASURES
from runoff.triangle.measure import measure_of as measure_of
from runoff.triangle.measure import plain as plain

_UNIT = "(?:year|yr|yrs|years|quarter|qtr|month|half|halfyear|semester|period|periods|date|dt)"
_EINHEIT = "s?(?:jahr|jahre|halbjahr|quartal|monat|periode|datum|tag)"
_UNITE = "(?:annee|annees|exercice|semestre|trimestre|mois|periode|date)(?:de|du|d)?"
# Spanish, Italian and Portuguese build their headings alike.
_UNIDAD = (
    "(?:anos?|anio|ann[oi]|ejercicio|esercizio|exercicio|semestre|trimestre|mes|meses|mes[ei]|periodo|fecha|data|dia|dt|f)"
    "(?:de|del|dela|della|di|do|da|d)?"
)
_EENHEID = "s?(?:jaar|halfjaar|kwartaal|maand|periode|datum)"

# In order of preference. They are matched against a heading without spaces, accents or case.
ORIGIN = (
    f"origin{_UNIT}?(?:start)?|origine|cohort|{_UNIT}oforigin|{_UNITE}origine"
    f"|(?:{_UNIDAD})?orige[nm]|{_UNIDAD}origine|oorsprong(?:{_EENHEID})?|{_EENHEID}van(?:oorsprong|ontstaan)",
    f"(?:accident|acc|loss|occurrence|occurence|incident|event){_UNIT}|{_UNIT}of(?:loss|accident|occurrence)"
    f"|ay|aq|dol|accident|(?:anfall|schaden|schadenanfall|ereignis|unfall|eintritt){_EINHEIT}|aj|sj"
    f"|(?:{_UNITE})?(?:survenance|surv)|{_UNITE}(?:sinistre|accident)"
    f"|(?:{_UNIDAD})?(?:ocurrencia|ocorrencia|acaecimiento|accadimento|avvenimento|generazione)"
    f"|{_UNIDAD}(?:siniestro|sinistro|acc?idente|incidente|evento)|(?:schade|ongeval|voorval){_EENHEID}"
    "|datum(?:schade|ongeval)",
    f"(?:underwriting|uw|policy|treaty|contract|inception){_UNIT}|uy|uwy|py|yoa|yearofaccount"
    f"|(?:zeichnung|vertrag){_EINHEIT}|(?:{_UNITE})?souscription"
    f"|(?:{_UNIDAD})?(?:suscripcion|sottoscrizione|subscricao)|{_UNIDAD}(?:poliza|polizza|apolice)"
    f"|(?:teken|onderschrijving|polis|contract){_EENHEID}",
    "periodstart|startdate",
    "periodend|reportyear",
    "year|yr|period|quarter|jahr|annee|exercice|periode|ano|anio|anno|ejercicio|esercizio|exercicio|periodo|jaar",
)
DEV = (
    f"(?:valuation|evaluation|eval|val|asof|asat){_UNIT}?|(?:calendar|cal|financial|accounting|reporting){_UNIT}"
    f"|cy|stichtag|bewertungsstichtag|(?:bewertung|kalender|bilanz|geschaft|geschaeft){_EINHEIT}"
    f"|(?:{_UNITE})?(?:evaluation|inventaire|arrete|valorisation|vision)|{_UNITE}(?:calendaire|comptable|civile)"
    f"|(?:{_UNIDAD})?(?:valoracion|e?valuacion|valutazione|avaliacao)"
    f"|{_UNIDAD}(?:calendario|corte|cierre|contable|contabile?|bilancio|riferimento|referencia|base|civil)"
    f"|(?:waardering|peil|kalender|boek|balans|rapportage){_EENHEID}",
    f"(?:development|dev|devel|dvp)(?:lag|age|index)?{_UNIT}?(?:months|quarters)?|{_UNIT}ofdevelopment|dy|dq"
    f"|(?:lag|age|maturity|delay)(?:in)?(?:months|quarters|{_UNIT})?|months(?:ofdevelopment)?"
    f"|(?:abwicklung|entwicklung)(?:{_EINHEIT}|salter)?|alter|abwj|abwjahr|awj|ej"
    f"|(?:{_UNITE}|delai(?:de)?)?(?:developpement|deroulement|deroule)|maturite|recul"
    "|delai(?:de(?:reglement|paiement))?"
    f"|(?:{_UNIDAD})?(?:desarrollo|sviluppo|desenv(?:olvimento)?|antidurata|differimento|retardo|retraso|atraso)"
    "|defasagem|(?:months|quarters|years)since(?:loss|accident|origin)"
    f"|(?:ontw|ontwikkel|afwikkel)(?:ing)?{_EENHEID}|(?:afloop|uitloop){_EENHEID}"
    "|ontwikkeling|afwikkeling|vertraging",
    f"(?:payment|pay|paid|transaction|trans|txn|booking|posting|settlement){_UNIT}|{_UNIT}(?:of)?(?:payment|paid)"
    f"|paidon|(?:zahlung|buchung|zahl|transaktion){_EINHEIT}|{_UNITE}(?:paiement|reglement|transaction|operation)"
    f"|{_UNIDAD}(?:pago|pagamento|liquidacion|liquidazione|liquidacao|transaccion|transacao|movimi?ento)"
    f"|(?:betaal|betaling|uitbetaling|boeking|transactie){_EENHEID}|datumbetaling",
    "date|datum|fecha|data",
)
FIELD = (
    "field|measure|metric|variable|valuetype|kennzahl|mesure|indicateur"
    "|medida|misura|variabile|variavel|variabele|grootheid"
)

# These are searched for within a title, which keeps its spaces.
INCREMENTAL = (
    r"\bincr\b|increment|inkrement|zuwachs|zuwaechse|de(?:sa)?cumul"
    r"|\b(?:non|not|un|nicht|no|nao|niet|sin) ?(?:ac?|ge)?[ck]umul"
)
AMOUNT = (
    r"paid|payment|amount|\bamt\b|value|betrag|zahlung|montant|paiement|reglement"
    r"|import[eo]\b|\bmonto|\bvalore?\b|\bpag(?:o|a[dtm])|bedrag|betaald|betaling"
)
KIND = (
    r"^(?:(?:transaction|trans|payment|movement) )?(?:type|kind)$|currency|\bccy\b|wahrung|devise|buchungsart"
    r"|^(?:tipo|soort)(?: (?:de |di )?(?:movimi?ento|pago|pagamento|transactie))?$|moneda|moeda|divisa|\bvaluta\b"
)
CUMULATIVE = r"\b(?:ge)?cum|kumul|\bac?cumul"
NO_MONEY = r"\bcounts\b|\b(?:number|no|nombre|numero) (?:of|de|di)\b|anzahl|aantal|severit|frequen|frecuen|average"
LATER = (
    r"(?<!\d )(?<! and )(?<! und )\b(?:later|spater|danach|apres|plus tard|despues|dopo|depois|apos|mai?s tarde"
    r"|pozniej|pozdeji|sen[ae]re)$"
)
RATIO = r"\bratios?\b|quote|\bs ?/? ?p\b"
FACTORS = r"factor|faktor|facteur|coefficient|link ratio|age to age|\b(?:ldf|ata)s?\b|residu"
TOTAL = (
    r"^(?:grand? |sub ?|sous |column |row |eind)?(?:total|totals|totaux|totale|totales|totali|totais|totaal"
    r"|sum|summe|somme|suma|somma|soma|all)\b|^gesamt|summe$|total$"
    r"|^(?:totalt|i alt|yhteensa|razem|ogołem|celkem|spolu|osszesen|ukupno|skupaj|toplam|итого|всего|[合总總][计計])$"
)
LATEST = r"latest|diagonal|current year|to date"
FIRST_LAG = r"^(?:current|same|accident|origin)(?: year)?$"
PRIOR = (
    r"\bprior|before|earlier|older|previous|vorjahr|\bvor\b|fruher|alter|anterieur|preced|avant|^<"
    r"|anterior|\bprevios\b|eerder|voorgaand|\bouder"
)
FOOTER = rf"{TOTAL}|{FACTORS}|{LATEST}|\bult|average|mean|select|sigma|mittel|moyen|check|reserve|ibnr|tail|cdf"
_UNITS = {
    1: r"month|monat|\bmois\b|\bmths?\b|\bmes(?:es?|i)?\b|maand",
    3: r"quarter|quartal|trimestre|\bqtr\b|\bdq\b|trimestri|kwarta",
    6: r"half|halbjahr|semest",
}


@lru_cache(maxsize=8192)
def says(pattern: str, text: str) -> bool:
    return re.search(pattern, plain(text)) is not None


def rank(patterns: Sequence[str], heading: str) -> int | None:
    """Which of the patterns the heading is, if any. A remark in brackets does not count."""
    squeezed = plain(re.sub(r"[(\[].*?[)\]]", "", heading[:100])).replace(" ", "")
    return next((at for at, pattern in enumerate(patterns) if re.fullmatch(pattern, squeezed)), None)


@lru_cache(maxsize=1024)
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
