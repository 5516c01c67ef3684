"""Nothing that the source can write or send lacks a stored example or a place in the docs."""

import json
import re

from onboard import __version__
from tests.formats.frames import LINKS, messages_of
from tests.formats.releases import CHECKOUT, RELEASES, files_in
from tests.formats.shapes import formats_named
from tests.formats.surface import PUBLIC_MODULES, describe_surface

SOURCES = [
    path for each in ("onboard", "models", "ground", "hil") for path in (CHECKOUT / each).rglob("*.py")
]
FORMATS = set().union(*(formats_named(path.read_bytes()) for path in SOURCES))
MESSAGES = {(link, kind.cls.__name__) for link, codec in LINKS.items() for kind in messages_of(codec)}


def page(name):
    return (CHECKOUT / name).read_text("utf-8")


def test_each_format_has_a_stored_file():
    files = (path for release in RELEASES for path in files_in(release) if "surface" not in path.name)
    assert FORMATS - set().union(*(formats_named(path.read_bytes()) for path in files)) == set()


def test_the_docs_have_a_row_for_each_format_and_for_no_other():
    assert set(re.findall(r"^\| `(flare-[a-z-]+/\d+)`", page("docs/formats.md"), re.MULTILINE)) == FORMATS


def test_each_message_has_a_stored_frame_and_is_named_in_the_docs():
    frames = {name for release in RELEASES for name in json.loads((release / "link/frames.json").read_text())}
    assert {f"{link} {name}" for link, name in MESSAGES} - frames == set()
    assert {name for _, name in MESSAGES if f"`{name}`" not in page("docs/formats.md")} == set()


def test_no_link_is_left_out():
    assert sum(len(re.findall(r"= Codec\(", path.read_text("utf-8"))) for path in SOURCES) == len(LINKS)


def test_the_docs_list_each_public_name_command_and_variable():
    surface, api = describe_surface(), page("docs/api.md")
    names = {name for module in PUBLIC_MODULES for name in surface[f"python {module}"]["offers"]}
    names |= {name.split()[-1] for name in surface if name.startswith(("flare ", "flare-onboard "))}
    names |= {
        name
        for path in SOURCES
        for name in re.findall(r'get\("((?:FLARE|XDG)_\w+)"', path.read_text("utf-8"))
    }
    assert {name for name in names if not re.search(rf"`(flare )?{name}\b", api)} == set()


def test_the_citation_is_of_this_version():
    assert f"\nversion: {__version__}\n" in page("CITATION.cff")
