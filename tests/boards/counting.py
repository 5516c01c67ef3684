"""Makes this process take its clock for one that counts instructions."""

import tempfile
from contextlib import contextmanager
from pathlib import Path
from unittest.mock import patch

from onboard.core import emulation


@contextmanager
def claiming_to_count():
    with tempfile.NamedTemporaryFile("w") as arguments:
        print("quiet", emulation.COUNTING_ARGUMENT, file=arguments, flush=True)
        with patch.object(emulation, "_KERNEL_ARGUMENTS", Path(arguments.name)):
            yield
