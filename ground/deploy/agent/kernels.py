"""A release's compiled kernels on a board: which it holds, and those that the ground brings or fetches."""

import base64
import json
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ground.deploy.agent import talk
from onboard.core.errors import FlareError
from onboard.core.files import write_atomically

PROGRESS_S = 60

# Only the release's own Python can tell which kernels it would load.
_SURVEY = """\
import json
from onboard.core.emulation import is_emulated
from onboard.core.sealed import unseal
from onboard.jit.cache import flight_folders, processor_compiled_for, sealed_name, target_name
folders = flight_folders()
files = [file for folder in folders for file in folder.glob(f"*.{target_name()}.nbc")]
held = [sealed_name(file) for file in files if unseal(sealed_name(file), file.read_bytes())]
processor = dict(zip(("triple", "model", "features"), processor_compiled_for()))
survey = {"target": target_name(), "folders": list(map(str, folders)), "held": held}
print(json.dumps(survey | {"emulated": processor if is_emulated() else None}))
"""


class Kernels:
    """A kernel's name is `FOLDER/FILE`."""

    def __init__(self) -> None:
        self._target = ""
        self._folders: dict[str, Path] = {}
        self._brought: list[Path] = []

    def survey(self, python: list[str]) -> dict | None:
        """None for a release whose kernels cannot move, or that is broken, which its self-test will say."""
        exit_code, output = talk.run("listing the kernels", [*python, "-c", _SURVEY], lambda _: None)
        if exit_code:
            return None
        survey = json.loads(output.splitlines()[-1])
        self._target, self._folders = survey["target"], {Path(at).name: Path(at) for at in survey["folders"]}
        return survey | {"folders": list(self._folders)}

    def names(self) -> list[str]:
        pattern = f"*.{self._target}.nbc"
        return [f"{name}/{file.name}" for name, at in self._folders.items() for file in at.glob(pattern)]

    def receive(self, name: str, data: bytes) -> None:
        """The runtime checks its seal before loading it."""
        write_atomically(self._path(name), data)
        self._brought.append(self._path(name))

    def send(self, name: str) -> str:
        return base64.b64encode(self._path(name).read_bytes()).decode()

    @contextmanager
    def on_trial(self) -> Iterator[None]:
        """Around the self-test. It tells of a long compilation, and keeps brought kernels only on a pass."""
        over, before = threading.Event(), len(self.names())

        def tell() -> None:
            told = 0
            while not over.wait(PROGRESS_S):
                if told < (told := len(self.names()) - before):
                    talk.note(f"compiled {told} so far")

        teller = threading.Thread(target=tell, daemon=True)
        teller.start()
        try:
            yield
        except FlareError as error:
            for path in self._brought:
                path.unlink(missing_ok=True)
            if self._brought and not isinstance(error, talk.DiskFull):
                raise FlareError(f"{error}; to rule out another board's kernels, add --own-kernels") from None
            raise
        finally:
            over.set()
            teller.join()

    def _path(self, name: str) -> Path:
        folder, _, file = name.partition("/")
        return self._folders[folder] / Path(file).name
