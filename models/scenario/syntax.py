"""A scenario's TOML. What Windows, editors and web pages do to it is undone, where that has one reading."""

import json
import re
import sys
from typing import Any

from onboard.core.errors import InputError
from onboard.core.nesting import MAX_DEPTH, TOO_DEEP, check_nesting

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

_ASSIGNMENT = re.compile(r"([\w. \t-]+=[ \t]*)(.*)")
_SECTION = re.compile(r"\s*\[([\w\s\"'-]+)\]")
_COMMENT = r"\s*(?:#.*)?"
_CURLY = re.compile(
    rf"(?:[\u201c\u201d\u201e](.*?)[\u201c\u201d\"]|[\u2018\u2019](.*?)[\u2018\u2019']){_COMMENT}"
)
_ESCAPED = re.compile(rf'"(?:[^"\\]|\\[\\"]|\\u[0-9a-fA-F]{{4}})*"{_COMMENT}')
_QUOTED = re.compile(rf'"([^"]*)"{_COMMENT}')
_BARE = re.compile(r"[^\"'\[{#\s][^#]*")
_TRUTH = re.compile(r"(?:true|false)\b", re.IGNORECASE)
_STRING_OR_COMMENT = re.compile(r"""#.*|'[^'\n]*'|"(?:[^"\\\n]|\\.)*"?""")


def parse_toml(text: str, verbatim_names: set[str]) -> dict[str, Any]:
    """`verbatim_names` are of paths, times and the like, which need no quotes and no doubled backslashes."""
    structure = _STRING_OR_COMMENT.sub("", text)
    check_nesting(structure)
    # A dotted key nests too, and takes tomllib quadratic time.
    if any(line.count(".") >= MAX_DEPTH for line in structure.split("\n")):
        raise InputError(TOO_DEEP)
    lines = text.split("\n")
    try:
        return tomllib.loads("\n".join(_mended(line, verbatim_names) for line in lines))
    except RecursionError:
        raise InputError(TOO_DEEP) from None
    except ValueError as error:
        place = re.search(r"line (\d+)", str(error))
        number = int(place[1]) if place else len(text.rstrip().split("\n"))
        line, cause = lines[number - 1].strip()[:80], str(error).partition(" (at ")[0]
        raise InputError(f"line {number} is not valid TOML ({cause}): {line!r}{_advice(line)}") from None


def lines_of_keys(text: str) -> dict[str, int]:
    """The line of each `section.name` or bare name, where it is written in the usual way."""
    lines, section = {}, ""
    for number, line in enumerate(text.split("\n"), 1):
        if heading := _SECTION.match(line):
            section = heading[1].strip(" \t\"'") + "."
            lines[section[:-1]] = number
        elif "=" in line:
            lines[section + re.sub(r"[\s\"']", "", line.partition("=")[0])] = number
    return lines


def _mended(line: str, verbatim_names: set[str]) -> str:
    unquoted = re.split("[\"'\u201c\u201e\u2018]", line, maxsplit=1)[0]
    line = (unquoted.replace("\xa0", " ").replace("\N{MINUS SIGN}", "-") + line[len(unquoted) :]).rstrip()
    if not (assignment := _ASSIGNMENT.fullmatch(line)):
        return line
    opening, value = assignment.groups()
    name = opening.rstrip(" \t=").rpartition(".")[2].strip().lower().replace("-", "_")
    if curly := _CURLY.fullmatch(value):
        return opening + json.dumps(curly[1] or curly[2] or "", ensure_ascii=False)
    if name not in verbatim_names or _ESCAPED.fullmatch(value):
        return opening + (
            truth[0].lower() + value[truth.end() :] if (truth := _TRUTH.match(value)) else value
        )
    if quoted := _QUOTED.fullmatch(value):
        return opening + json.dumps(quoted[1], ensure_ascii=False)
    if bare := _BARE.match(value):
        return opening + json.dumps(bare[0].strip(), ensure_ascii=False)
    return line


def _advice(line: str) -> str:
    value = line.partition("=")[2].strip()
    if re.match(r"-?\d+,\d", value):
        return "; write a number with a decimal point and no grouping"
    return "; put text in quotes" if value[:1].isalpha() else ""
