"""The vector instructions in the correction's cached machine code."""

import re
import subprocess
import tempfile
from collections import Counter
from pathlib import Path

from onboard.correction.kernels import slot
from onboard.jit.cache import cache_folder, target_name

# Arithmetic on whole registers of single-precision lanes: 256 bits of AVX2, or 128 of NEON.
_ARITHMETIC = {
    "x86_64": r"\tv(?:fn?m(?:add|sub)\d+|add|sub|mul|div|sqrt)ps\s.*%[yz]mm",
    "aarch64": r"\tf(?:mla|mls|add|sub|mul|div|sqrt)\tv\d+\.4s",
}


def correction_folder():
    return cache_folder(Path(slot.__file__).parent)


def vector_arithmetic(architecture, objdump="objdump", cached=None):
    """Those lines of the disassembly. `cached` is what another machine's cache holds."""
    cached = cached or next(correction_folder().glob(f"*correct_slot*.{target_name()}.nbc")).read_bytes()
    with tempfile.NamedTemporaryFile() as code:
        code.write(cached[cached.index(b"\x7fELF") :])
        code.flush()
        listing = subprocess.check_output([objdump, "-d", "--no-show-raw-insn", code.name], text=True)
    lines = [line for line in listing.splitlines() if re.search(_ARITHMETIC[architecture], line)]
    return [" ".join(line.split()[1:]) for line in lines]


def describe(architecture, lines):
    counts = Counter(line.split()[0] for line in lines).most_common()
    listed = ", ".join(f"{count} {name}" for name, count in counts)
    return "\n    ".join([f"{architecture}: {listed}. The first few:", *lines[:6]])
