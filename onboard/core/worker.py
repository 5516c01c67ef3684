"""A thread for whatever might take long, so that the slots' thread never waits for it."""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

Result = TypeVar("Result")
Post = Callable[[Callable[[], None]], None]


class Worker:
    """Does its jobs in order. `post` takes each finished job back to the slots' thread."""

    def __init__(self, post: Post) -> None:
        self._post = post
        self._pool = ThreadPoolExecutor(1)
        # Started now: a thread that starts later inherits the slots' core and real-time priority.
        self._pool.submit(int).result()

    def submit(
        self, job: Callable[[], Result], then: Callable[["Future[Result]"], None] | None = None
    ) -> "Future[Result]":
        future = self._pool.submit(job)
        if then:
            future.add_done_callback(lambda done: self._post(lambda: then(done)))
        return future

    def close(self, finish: bool) -> None:
        self._pool.shutdown(wait=finish, cancel_futures=not finish)
