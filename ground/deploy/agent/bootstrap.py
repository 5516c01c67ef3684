"""The first program that a board runs: it describes the board, and then loads the agent from its input.

It keeps to the syntax of Python 3.5, so that a Python too old for the rest can still say so.
"""

import importlib.abc
import importlib.util
import json
import os
import platform
import struct
import sys
import sysconfig

MARK = "flare-agent/1 "


class Received(importlib.abc.MetaPathFinder, importlib.abc.InspectLoader):
    """Imports from memory, so that a dry run writes nothing and a full disk stops no question."""

    def __init__(self, sources: dict) -> None:
        self.sources = sources

    def find_spec(self, name: str, *_: object) -> "importlib.machinery.ModuleSpec | None":  # type: ignore[override]
        return importlib.util.spec_from_loader(name, self, is_package=True) if name in self.sources else None

    def get_source(self, name: str) -> str:
        return self.sources[name]


def probe() -> dict:
    try:
        libc = os.confstr("CS_GNU_LIBC_VERSION") or ""
    except (OSError, ValueError):
        libc = ""
    address = os.environ.get("SSH_CONNECTION", "").split()[2:3]
    return {
        "system": platform.system(),
        "architecture": platform.machine(),
        "bits": 8 * struct.calcsize("P"),  # a 32-bit Raspberry Pi OS boots a 64-bit kernel
        "implementation": platform.python_implementation(),
        "python": ".".join(platform.python_version_tuple()[:2]),
        "free_threaded": bool(sysconfig.get_config_var("Py_GIL_DISABLED")),
        "libc": libc,
        "has_venv": importlib.util.find_spec("venv") is not None,
        "over_loopback": any(text.startswith("127.") or text == "::1" for text in address),
    }


def main() -> None:
    print(MARK + json.dumps({"result": probe()}), flush=True)
    line = sys.stdin.buffer.readline()
    if line:
        opening = json.loads(line)
        sys.meta_path.insert(0, Received(opening["modules"]))
        importlib.import_module("ground.deploy.agent.calls").serve(opening["folder"], opening["lease_s"])


if __name__ == "__main__":
    main()
