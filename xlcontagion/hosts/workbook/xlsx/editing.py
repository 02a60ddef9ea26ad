"""Taking things out of a workbook's package, so that what is left is still whole."""

from collections.abc import Iterable, Iterator
from zipfile import ZIP_DEFLATED, ZIP_STORED

from xlcontagion.hosts.workbook.xlsx.package import TYPES, Element, Package, links_part, local, serialised, zipped


class Edit:
    """Changes to a package, which is itself left as it is. A part goes once nothing links to it."""

    def __init__(self, package: Package) -> None:
        self.package = package
        self.parts = dict(package.parts)
        self._spellings = {name.lower(): name for name in self.parts}
        self._trees: dict[str, Element] = {}

    def tree(self, part: str) -> Element:
        """The part's XML, whose changes are saved."""
        part = self._spellings[part.lower()]
        if part not in self._trees:
            self._trees[part] = self.package.tree(part)
        return self._trees[part]

    def add(self, part: str, data: bytes) -> None:
        self.parts[part] = data
        self._spellings[part.lower()] = part

    def of_type(self, *kinds: str) -> list[str]:
        """The parts whose content type ends in one of these words, such as `worksheet`."""
        endings = tuple(f"{mark}{kind}+xml" for kind in kinds for mark in ".-")
        entries = (entry for entry in self.tree(TYPES) if entry.get("ContentType", "").endswith(endings))
        return [name for entry in entries if (name := self._spellings.get(_named(entry)))]

    def unlink(self, part: str, *kinds_or_ids: str) -> None:
        """Remove the part's links of these kinds, or with these ids. The package's own links are those of ""."""
        if links_part(part).lower() in self._spellings:
            links, unwanted = self.tree(links_part(part)), set(kinds_or_ids)
            remove(link for link in links if {link.get("Id"), link.get("Type", "").rpartition("/")[2]} & unwanted)

    def to_bytes(self, compression: int = ZIP_DEFLATED) -> bytes:
        parts = self.parts | {part: serialised(root) for part, root in self._trees.items()}
        kept = {name.lower() for name in (TYPES, *_reached(Package(zipped(parts, ZIP_STORED), self.package.label)))}
        types = self.tree(TYPES)
        extensions = {name.rpartition(".")[2] for name in kept if name in self._spellings}
        remove(entry for entry in types.iterfind("{*}Override") if _named(entry) not in kept)
        remove(entry for entry in types.iterfind("{*}Default") if entry.get("Extension", "").lower() not in extensions)
        parts[self._spellings[TYPES.lower()]] = serialised(types)
        parts = {name: data for name, data in parts.items() if name.lower() in kept}
        return zipped(parts, compression)


def _named(entry: Element) -> str:
    return entry.get("PartName", "").lstrip("/").lower()


def _reached(package: Package) -> Iterator[str]:
    waiting, seen = [""], {""}
    while waiting:
        part = waiting.pop()
        yield from (part, links_part(part))
        found = {name for _, name in package.links(part).values()} - seen
        seen |= found
        waiting += found


def remove(elements: Iterable[Element]) -> None:
    """Remove each element, with any wrapper that offers it to newer versions of Excel only."""
    for element in list(elements):
        while (parent := element.getparent()) is not None and local(parent) in ("Choice", "AlternateContent"):
            element = parent
        if parent is not None:
            parent.remove(element)


def link_id(element: Element) -> str:
    return next((value for key, value in element.items() if key.endswith("}id")), "")
