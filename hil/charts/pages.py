"""What makes a page self-contained: its templates, its scripts, and the policy that admits only those."""

import base64
import hashlib
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import jinja2
import msgspec
from markupsafe import Markup

from onboard.core.errors import FlareError

_BOKEH_SCRIPTS = ("bokeh.min.js", "bokeh-api.min.js")
_OUR_SCRIPTS = ("drawing.js", "plot.js", "timeline.js")


def templates(package: str) -> jinja2.Environment:
    """The package's own, and the style that all pages share. They escape whatever they are given."""
    loaders = [jinja2.PackageLoader(each, ".") for each in (package, "hil.charts")]
    return jinja2.Environment(
        loader=jinja2.ChoiceLoader(loaders),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )


class Scripts:
    """BokehJS from Bokeh's wheel, our shared scripts and then these files, to be written into the page."""

    def __init__(self, *files: Path) -> None:
        # Found and not imported, which would take most of a second.
        if not ((bokeh := find_spec("bokeh")) and bokeh.origin):
            raise FlareError("the charts need Bokeh: pip install bokeh")
        library = [Path(bokeh.origin).parent / "server/static/js" / name for name in _BOKEH_SCRIPTS]
        paths = (*library, *map(Path(__file__).with_name, _OUR_SCRIPTS), *files)
        self._sources = [path.read_text(encoding="utf-8") for path in paths]

    @property
    def tags(self) -> Markup:
        return Markup("\n".join(f"<script>{each}</script>" for each in self._sources))

    @property
    def policy(self) -> str:
        """A Content-Security-Policy under which no other script runs, and nothing is fetched."""
        hashes = (base64.b64encode(hashlib.sha256(each.encode()).digest()).decode() for each in self._sources)
        admitted = " ".join(f"'sha256-{each}'" for each in hashes)
        return f"default-src 'none'; script-src {admitted}; style-src 'unsafe-inline'; img-src data:"


def embedded_json(value: Any) -> Markup:
    """For a script element, which no name within it can end."""
    return Markup(msgspec.json.encode(value).decode().replace("<", "\\u003c"))
