"""Store this version's files and public surface. It needs sshd and every extra."""

import argparse
import gzip
import hashlib
import json
import re
import shutil
import socket
import sys
import tempfile
from pathlib import Path

from onboard import __version__
from tests.formats import products
from tests.formats.board import board
from tests.formats.frames import link
from tests.formats.releases import CHECKOUT, CHECKSUMS, HERE, SURFACE, files_in
from tests.formats.shapes import messages_of
from tests.formats.surface import describe_surface

MAX_BYTES = 400_000
PRODUCTS = {each.__name__: each for each in (*products.QUICK_PRODUCTS, link, products.reproduction, board)}


def write_release(folder, names):
    for name in names:
        print(f"writing {name}", file=sys.stderr)
        shutil.rmtree(folder / name, ignore_errors=True)
        with products.inside(folder / name):
            PRODUCTS[name]()
    (folder / CHECKSUMS).unlink(missing_ok=True)
    (folder / SURFACE).write_bytes(gzip.compress(json.dumps(describe_surface(), indent=0).encode(), mtime=0))
    lines = [
        f"{hashlib.sha256(path.read_bytes()).hexdigest()}  {path.relative_to(folder)}\n"
        for path in files_in(folder)
    ]
    (folder / CHECKSUMS).write_text("".join(lines))


def faults_of(folder):
    """What must not be committed: a place on this machine, its name, or too many bytes."""
    places = {CHECKOUT, Path.home(), Path(sys.prefix), Path(tempfile.gettempdir())}
    ours = "|".join(
        [*(re.escape(f"{place}/") for place in places), rf"[\s\"@/]{re.escape(socket.gethostname())}[\s\":]"]
    )
    for path in files_in(folder):
        text = json.dumps(messages_of(path)) if path.suffix == ".mcap" else path.read_text("latin-1")
        if found := re.search(ours, text):
            yield f"{path.relative_to(folder)} holds {found[0]!r}"
    if (size := sum(path.stat().st_size for path in files_in(folder))) > MAX_BYTES:
        yield f"the files take {size:,} bytes, over the limit of {MAX_BYTES:,}"


def main():
    parser = argparse.ArgumentParser("python -m tests.formats.store", description=__doc__)
    parser.add_argument("--replace", action="store_true", help="only for a version that is not yet released")
    parser.add_argument(
        "--only", nargs="*", choices=PRODUCTS, help="write these and the surface, and keep the rest"
    )
    arguments, target = parser.parse_args(), HERE / __version__
    if not arguments.replace and target.exists():
        sys.exit(f"{target} exists: raise the version, or give --replace if it has not been released")
    with tempfile.TemporaryDirectory() as scratch:
        (folder := Path(scratch, __version__)).mkdir()
        if arguments.only is not None and target.exists():
            shutil.copytree(target, folder, dirs_exist_ok=True)
        write_release(folder, PRODUCTS if arguments.only is None else arguments.only)
        if faults := list(faults_of(folder)):
            sys.exit("\n".join(faults))
        shutil.rmtree(target, ignore_errors=True)
        shutil.copytree(folder, target)
    print(f"{len(files_in(target))} files in {target}")


if __name__ == "__main__":
    main()
