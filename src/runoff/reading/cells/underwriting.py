"""Whether origins are periods of underwriting, in which the accidents are still to come, or of accident."""

import re
from collections.abc import Sequence

from runoff.core.notes import Note
from runoff.reading.cells.words import plain

_PERIOD = r" ?(?:year|yr|quarter|qtr|half|month|period|basis)"
_PERIODE = r"s?(?:jahr|quartal|monat|periode)"
_ANO = r"\b(?:ann?o|ejercicio|esercizio|trimestre) (?:d\w+ )?"
# A title must speak of the origins: "underwriting result" and "policy limits" do not.
_IN_TITLES = (
    rf"\b(?:under ?writing|u ?w|policy|treaty|contract|inception){_PERIOD}|\b(?:uy|uwy|yoa)s?\d*\b|\bby py\b|^py$"
    r"|\bpy (?:basis|triangle|paid|incurred)|years? ?of ?(?:account|underwriting|inception)|risks? attaching"
    rf"|(?:zeichnung|vertrag|policen){_PERIODE}|(?:de|par) souscription|suscripcion|sottoscrizione|subscricao"
    rf"|(?:teken|onderschrijvings|polis|contract)(?:jaar|kwartaal)|{_ANO}(?:poliza|polizza|apolice)"
)
_IN_HEADINGS = (
    rf"{_IN_TITLES}|under ?writ|\b(?:u ?w|py|uq|uwq|zj)\d*\b|policy|treaty|contract|inception|zeichnung|souscription"
)
_OTHERS = (
    rf"\b(?:accident|acc|loss|occurr?ence|incident|report|notification){_PERIOD}|\b(?:ay|aq)s?\d*\b|survenance"
    rf"|(?:anfall|schaden|ereignis|unfall|melde){_PERIODE}|(?:schade|ongevals?)(?:jaar|kwartaal|datum)"
    rf"|ocurrencia|ocorrencia|accadimento|avvenimento|{_ANO}(?:siniestro|sinistro|acc?idente)"
)
_OTHERS_IN_HEADINGS = rf"{_OTHERS}|accident|occurr?ence|report|notif|loss ?date|date ?of ?loss|schadendatum|sinistre"


def underwriting_notes(heading: str, labels: Sequence[str], titles: str) -> list[Note]:
    """A note if they are. The heading decides, or else the labels, or else the nearest title that says."""
    voices = [(text, _IN_HEADINGS, _OTHERS_IN_HEADINGS) for text in (heading, *labels[:1])]
    for text, ours, others in (*voices, *((title, _IN_TITLES, _OTHERS) for title in titles.split("\n"))):
        # A form may print both kinds, and then the one that was chosen.
        lead = len(re.findall(ours, plain(text))) - len(re.findall(others, plain(text)))
        if lead > 0:
            message = f"The origins are underwriting periods because of {text!r}, so their whole exposure is reserved."
            return [Note("underwriting", message, level="info")]
        if lead < 0:
            break
    return []
