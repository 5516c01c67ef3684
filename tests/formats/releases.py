"""Where each release's stored files are."""

import gzip
import json
from pathlib import Path

from tests.formats.shapes import lost_fields

HERE = Path(__file__).parent
CHECKOUT = HERE.parents[1]
RELEASES = sorted(HERE.glob("[0-9]*.*"))
CHECKSUMS, SURFACE = "SHA256SUMS", "surface.json.gz"


def surface_of(release):
    plain = release / "surface.json"  # as 0.1.0 has it
    return json.loads(
        plain.read_bytes() if plain.exists() else gzip.decompress((release / SURFACE).read_bytes())
    )


def files_in(folder):
    return sorted(path for path in folder.rglob("*") if path.is_file())


def lost_since_any_release(product, today):
    """All that the folder `today` lacks of what a release wrote for that product."""
    stored = [(release / product, path) for release in RELEASES for path in files_in(release / product)]
    assert stored, f"no release has stored {product}: see CONTRIBUTING.md"
    return [
        fault
        for folder, path in stored
        if path.parent.name not in ("files", "incoming")  # named after their content
        for fault in lost_fields(path, today / path.relative_to(folder))
    ]
