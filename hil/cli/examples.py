"""The examples and the sample problems, which `flare init --examples` writes."""

from pathlib import Path

from onboard.core.errors import InputError
from onboard.core.files import read_bytes, write_atomically

_IN_A_WHEEL, _IN_A_CHECKOUT = (Path(__file__).parents[up] / "examples" for up in (1, 2))


def write_examples(folder: Path, force: bool) -> None:
    """One that the user has changed is never replaced unasked, and then none is written."""
    source = _IN_A_WHEEL if _IN_A_WHEEL.is_dir() else _IN_A_CHECKOUT
    paths = (path for path in sorted(source.rglob("*.*")) if "__pycache__" not in path.parts)
    files = {folder / path.relative_to(source): read_bytes(path) for path in paths}
    new = {path: data for path, data in files.items() if not (path.is_file() and read_bytes(path) == data)}
    if not force and (changed := next((path for path in new if path.exists()), None)):
        raise InputError(f"{changed} differs from ours: name another folder, or replace it with --force")
    for path, data in new.items():
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"cannot create {path.parent}: {error.strerror}") from None
        write_atomically(path, data)
