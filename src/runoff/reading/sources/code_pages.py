"""Telling the Western code pages of Windows, DOS and the Mac apart, by which one makes words of the bytes."""

import re
from itertools import islice

from runoff.reading.cells.words import measure_of, names_an_axis

_LETTERS = "éäüöñóáíçãèàßêõúôìòùâîûëïåøæœšž"  # the commonest first
_PHRASE = re.compile(rb"[A-Za-z0-9 _]{0,30}[\x80-\xff][A-Za-z0-9 _\x80-\xff]{0,30}")
_LETTER = r"[^\W\d_]"
_MISPLACED = re.compile(
    # Any other sign, or one within a word
    rf"[^\x00-\x7f{_LETTERS}{_LETTERS.replace('ß', '').upper()}\xa0€£¥§°ºª«»\u2013\u2014\u2018-\u201e]"
    rf"|(?<={_LETTER})[£¥§°«»\u2018\u201a-\u201e](?={_LETTER})|(?<=[a-z])[\u2013\u2014](?=[a-z])|\u201a"
    # A capital after a small letter, a letter on its own or beside a digit, and a sibilant without a vowel
    rf"|(?<=[a-zß-ÿ])[À-ÞŠŽŒ]|(?<=[A-Z])[À-ÞŠŽŒ](?=[a-z])|(?<!{_LETTER})(?![àèéÀÈÉØ])[À-ÿœ](?!{_LETTER})"
    r"|(?<=\d)[À-ÿ](?=\d)|(?<![aeiouyà-ÿAEIOUY])[šžŠŽ](?![aeiouyà-ÿAEIOUYkptl])|(?<=[B-DF-HJ-NP-TV-Z])š(?=l)"
)


def western_code_page(sample: bytes) -> str | None:
    """cp850 or mac_roman, where that makes sense of the text and cp1252 does not."""
    phrases = {found[0] for found in islice(_PHRASE.finditer(sample), 500)}

    def sense(encoding: str) -> tuple[bool, int, int]:
        texts = [phrase.decode(encoding, "replace") for phrase in phrases]
        known = sum(names_an_axis(text) or measure_of(text) is not None for text in texts)
        rarity = sum(_LETTERS.find(letter) for text in texts for letter in text.lower() if letter in _LETTERS)
        return not any(map(_MISPLACED.search, texts)), known, -rarity

    best = max(("cp850", "mac_roman"), key=sense)
    return best if sense(best)[0] and sense(best)[:2] > sense("cp1252")[:2] else None
