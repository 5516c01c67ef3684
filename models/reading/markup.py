"""XML, read as a stream, with no entities and a limit on its depth."""

import contextlib
import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple, NoReturn
from xml.parsers import expat

from onboard.core.errors import InputError
from onboard.core.nesting import MAX_DEPTH, TOO_DEEP

_START = re.compile(r"\s*<[?!\w]")
_DECLARATION = re.compile(r"(?=<\?xml\s)")
_DECLARED = re.compile(rb"\s*<\?xml[^>]{0,80}encoding=.(?!utf)([\w-]+)", re.IGNORECASE)
_PIECE_CHARACTERS = 2**20


class MalformedXmlError(InputError):
    pass


class Element(NamedTuple):
    tag: str  # without its namespace's prefix
    attributes: dict[str, str]
    text: str
    depth: int  # 0 for the root


def is_xml(text: str) -> bool:
    return bool(_START.match(text))


def declared_as_utf8(data: bytes) -> bytes:
    """XML recoded from the code page that it declares. Anything else is left as it is."""
    if declared := _DECLARED.match(data):
        with contextlib.suppress(LookupError, UnicodeError):
            return data.decode(declared[1].decode()).encode()
    return data


def joined_xml_elements(text: str) -> Iterator[Element]:
    """The `xml_elements` of one document, or of several downloads that were joined."""
    for document in filter(str.strip, _DECLARATION.split(text)):
        starts = range(0, len(document), _PIECE_CHARACTERS)
        yield from xml_elements(document[at : at + _PIECE_CHARACTERS] for at in starts)


def xml_elements(pieces: Iterable[str] | Iterable[bytes]) -> Iterator[Element]:
    """Each element as it ends. Those before a fault are given before it is raised."""
    open_attributes: list[dict[str, str]] = []
    text: list[str] = []
    ended: list[Element] = []

    def start(tag: str, attributes: dict[str, str]) -> None:
        open_attributes.append(attributes)
        text.clear()
        if len(open_attributes) > MAX_DEPTH:
            raise InputError(TOO_DEEP)

    def end(tag: str) -> None:
        attributes = open_attributes.pop()
        ended.append(Element(tag.rpartition(":")[2], attributes, "".join(text).strip(), len(open_attributes)))
        text.clear()

    parser = expat.ParserCreate()
    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler, parser.EntityDeclHandler = text.append, _refuse_entity
    try:
        for piece in pieces:
            parser.Parse(piece)
            yield from ended
            ended.clear()
        parser.Parse(b"", True)
    except expat.ExpatError as error:
        yield from ended
        raise MalformedXmlError(f"not valid XML, or cut short: {error}") from None
    yield from ended


def _refuse_entity(*_: object) -> NoReturn:
    raise InputError("its XML declares entities, which are not read")
