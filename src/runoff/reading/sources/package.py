"""The parts of a zipped workbook, found and parsed as leniently as calamine does."""

import posixpath
import re
import zipfile
from collections.abc import Callable
from typing import TypeVar
from xml.etree import ElementTree

Parsed = TypeVar("Parsed")


def _key(name: str) -> str:
    return posixpath.normpath("/" + name.replace("\\", "/")).lstrip("/").casefold()


class Package:
    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive, self._members = archive, {_key(name): name for name in archive.namelist()}

    def __contains__(self, part: str) -> bool:
        return _key(part) in self._members

    def read(self, part: str) -> bytes:
        return self._archive.read(self._members[_key(part)])

    def links(self, part: str) -> list[tuple[str, str, str]]:
        """The id, type and target of each link from a part, or from the package itself. Each target exists."""
        folder, name = posixpath.split(part)
        if (relations := f"{folder}/_rels/{name}.rels") not in self:
            return []
        return [
            (link.get("Id", ""), link.get("Type", ""), target)
            for link in parsed(ElementTree.fromstring, self.read(relations)).iterfind(".//*[@Target]")
            if (target := _key(posixpath.join(folder, link.get("Target", "")))) in self
        ]

    @property
    def workbook(self) -> str | None:
        """The main part; None in an ods file."""
        named = [target for _, kind, target in self.links("") if kind.endswith("officeDocument")]
        return next((part for part in (*named, "xl/workbook.xml", "xl/workbook.bin") if part in self), None)


def parsed(parse: Callable[[bytes], Parsed], xml: bytes) -> Parsed:
    """Export tools leave control characters, stray bytes at either end, and prefixes that they never declare."""
    try:
        return parse(xml)
    except ElementTree.ParseError:
        xml = re.sub(rb"[\0-\x08\x0b\x0c\x0e-\x1f]|&#(?:x1?[0-9a-fA-F]|[12]?\d|3[01]);", b"", xml)
        xml = xml[xml.find(b"<") : xml.rfind(b">") + 1]
    prefixes = {*re.findall(rb"[<\s]([A-Za-z]\w*):[A-Za-z]", xml)} - {b"xml", b"xmlns"}
    declared = b"".join(b' xmlns:%s="%s"' % (prefix, prefix) for prefix in prefixes)
    return parse(b"<part%s>%s</part>" % (declared, re.sub(rb"\A<\?xml[^>]*>", b"", xml)))
