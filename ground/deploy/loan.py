"""A board lent to a run or a replay, which holds it from the first slot to the last, through outages."""

import threading
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial

from ground.boards import Board
from ground.deploy.agent.holding import Held
from ground.deploy.hold import check_idle, take, this_command
from ground.deploy.operations import check_installed, restart, status_of
from ground.deploy.session import Session, connect
from onboard.core.console import note
from onboard.core.errors import FlareError

CHECK_S = 2.0


class Loan:
    """A context manager for one use. It never asks for a password: a board that needs one is not held."""

    def __init__(self, board: Board) -> None:
        self._board, self._taker = board, this_command(lasting=True)
        self._lost, self._returned = "", threading.Event()
        self._session: Session | None = None
        self._connection = ExitStack()
        self._using = threading.Lock()

    def __enter__(self) -> "Loan":
        try:
            self._log_in(partial(take, taker=self._taker))
        except Held:
            raise
        except FlareError as error:
            check_idle(self._board)
            note(f"warning: {self._board.name} is not held, so another run could disturb this one: {error}")
        else:
            threading.Thread(target=self._keep, daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self._returned.set()
        # A thread that is waiting for a lost board must not hold up the exit. `_keep` closes after it.
        if self._using.acquire(timeout=CHECK_S):
            self._drop()
            self._using.release()

    def check(self) -> None:
        if self._lost:
            raise FlareError(self._lost)

    def restart(self) -> object:
        """Returns once the runtime serves again."""
        with self._using:
            if self._session:
                self._renew()
            if self._session:
                return self._session.call("switch", release=status_of(self._session).release)
        return restart(self._board)

    def _log_in(self, lock: Callable[[Session], object]) -> None:
        with ExitStack() as opening:
            # After Ctrl-C a run still flies its slot to the end, and a replay puts the settings back.
            session = opening.enter_context(connect(self._board, may_prompt=False, hears_ctrl_c=False))
            check_installed(session)
            lock(session)
            self._session, self._connection = session, opening.pop_all()

    def _drop(self) -> None:
        self._session = None
        self._connection.close()

    def _keep(self) -> None:
        while not self._returned.wait(CHECK_S) and not self._lost:
            with self._using:
                self._renew()
        with self._using:
            self._drop()

    def _renew(self) -> None:
        """After a reboot, an outage or a forced restart it takes the board again, unless a rival has."""
        try:
            if self._session:
                self._session.call("ping")
            elif not self._returned.is_set():
                self._log_in(lambda session: session.call("lock", taker=self._taker))
        except FlareError as error:
            self._drop()
            if isinstance(error, Held) and error.lasting:
                self._lost = f"this command has lost its board: {error}"
