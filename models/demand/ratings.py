"""Counting a MovieLens ratings file, in blocks, since the largest holds tens of millions of lines."""

import re
from collections import Counter
from collections.abc import Collection
from typing import TextIO

from models.reading.tables import MAX_LINE_CHARACTERS, MAX_ROWS, MAX_TITLE_ROWS, heading_key
from onboard.core.errors import InputError

_BLOCK_CHARACTERS = 2**20
_BETWEEN = r'(?:[ "]*(?:::|[,;\t|])[ "]*| +)'
_IGNORED = re.compile(r"#.*|[\s,;|\x1a\0\ufeff]*")
_USER_HEADINGS, _FILM_HEADINGS = ("userid", "user"), ("movieid", "itemid", "movie", "item")


def count_ratings(file: TextIO, raters: Collection[str] | None) -> Counter[int]:
    """How often each film was rated, by these users or by all."""
    wanted = None if raters is None else set(raters)
    user_column, film_column, line, block = _opening(file)
    rating = _rating_pattern(user_column, film_column)
    films: Counter[str] = Counter()
    while block := block + file.read(_BLOCK_CHARACTERS) + _line(file):
        pairs = rating.findall(block)
        if len(pairs) != block.count("\n") + (not block.endswith("\n")):
            _check_lines(block, line, rating)
        if film_column < user_column:
            pairs = [pair[::-1] for pair in pairs]
        films.update([film for user, film in pairs if wanted is None or user in wanted])
        if len(films) > MAX_ROWS:
            raise InputError(f"it rates more than the limit of {MAX_ROWS:,} films")
        line, block = line + block.count("\n"), ""
    return Counter({int(film): count for film, count in films.items()})


def _opening(file: TextIO) -> tuple[int, int, int, str]:
    """The user's and the film's columns, and the line and text of the first rating below any header."""
    columns, line, text = (0, 1), 1, _line(file).lstrip("\ufeff")
    while text and line < MAX_TITLE_ROWS and not re.match(r'[ ",;\t]*\d', text):
        keys = [heading_key(cell) for cell in re.split(r"::|[,;\t|]", text)[:32]]
        user, film = (
            [keys.index(key) for key in each if key in keys] for each in (_USER_HEADINGS, _FILM_HEADINGS)
        )
        if user and film:
            columns = (user[0], film[0])
        line, text = line + 1, _line(file)
    return *columns, line, text


def _rating_pattern(user_column: int, film_column: int) -> re.Pattern[str]:
    fields = [r"[^,;\t|:\n]*"] * (max(user_column, film_column) + 1)
    fields[user_column] = fields[film_column] = r"0{0,11}(\d{1,12})(?:\.0)?"
    # A further field shows that the line is whole.
    ending = _BETWEEN + r"\d" if len(fields) == 2 else r"\b"
    between = _BETWEEN if len(fields) == 2 else r'"?(?:::|[,;\t|]) ?"?'
    return re.compile(r'^[ "\ufeff]{0,40}' + between.join(fields) + ending, re.ASCII | re.MULTILINE)


def _line(file: TextIO) -> str:
    line = file.readline(MAX_LINE_CHARACTERS + 1)
    if len(line) > MAX_LINE_CHARACTERS:
        raise InputError(f"a line is longer than the limit of {MAX_LINE_CHARACTERS:,} characters")
    return line


def _check_lines(block: str, first_line: int, rating: re.Pattern[str]) -> None:
    for line, text in enumerate(block.split("\n"), first_line):
        if not (rating.match(text) or _IGNORED.fullmatch(text)):
            raise InputError(f"line {line} is not a rating: {text.strip()[:60]!r}")
