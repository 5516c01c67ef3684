"""XML, read as a stream, with no entities and a limit on its depth."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple, NoReturn
from xml.parsers import expat

from onboard.core.errors import InputError
from onboard.core.nesting import MAX_DEPTH, TOO_DEEP


class MalformedXmlError(InputError):
    pass


class Element(NamedTuple):
    tag: str  # without its namespace's prefix
    attributes: dict[str, str]
    text: str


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
        ended.append(Element(tag.rpartition(":")[2], open_attributes.pop(), "".join(text).strip()))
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
