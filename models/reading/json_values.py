"""JSON a value at a time, which reads JSON Lines, joined downloads, and a cut one as far as it goes."""

import json
import re
from collections.abc import Iterator
from typing import Any

from onboard.core.errors import InputError
from onboard.core.nesting import check_nesting

_START = re.compile(r'[\s\[]*\{\s*"|\s*\[\s*\[|\s*\[\s*"[^"]*"\s*[,\]]')
_REMARK = re.compile(r"^[ \t]*(?://|#|```).*", re.MULTILINE)  # a comment, or Markdown's fence
_OPENING_CHARACTERS = 2**16
_VALUE = re.compile(r"[^\s,\[\]]")


class MalformedJsonError(InputError):
    pass


def is_json(text: str) -> bool:
    return bool(_START.match(_REMARK.sub("", text[:_OPENING_CHARACTERS])))


def rows_of_columns(columns: dict[str, Any]) -> list[dict[str, Any]]:
    """Of a table whose columns are lists, as MATLAB writes them, or objects by row, as pandas does."""
    cells = {key: each if isinstance(each, dict) else dict(enumerate(each)) for key, each in columns.items()}
    labels = {label: None for column in cells.values() for label in column}
    return [{key: column.get(label) for key, column in cells.items()} for label in labels]


def json_values(text: str) -> Iterator[Any]:
    """The whole text's value if it has one. Otherwise each value that stands in it, or in its outer lists."""
    text = _REMARK.sub("", text)
    check_nesting(text)
    decoder, position = json.JSONDecoder(strict=False), 0
    try:
        whole = decoder.decode(text)
    except ValueError:
        pass
    else:
        yield whole
        return
    while start := _VALUE.search(text, position):
        try:
            value, position = decoder.raw_decode(text, start.start())
        except ValueError as error:
            raise MalformedJsonError(f"not valid JSON, or cut short: {error}") from None
        yield value
