"""Hands the points of a sweep to an executor, and gathers their answers."""

from __future__ import annotations

import queue
from collections.abc import Generator, Iterator, Mapping
from concurrent.futures import Executor, Future
from concurrent.futures.process import BrokenProcessPool

from convexarray._api.sweep_parcel import Unopened, receive, ways
from convexarray._api.sweep_task import Answer, Task, failure
from convexarray._errors import InputError
from convexarray._files.archive.points import Point

_GUARD = 'Start the pool and the sweep under `if __name__ == "__main__":`, in a script on disk.'


def spread(
    tasks: Mapping[int, Task], executor: Executor
) -> Generator[tuple[int, Answer], None, None]:
    """The answers as they arrive. Points that have not begun are cancelled if the caller stops."""
    untried = {index: ways(task, executor) for index, task in tasks.items()}
    futures: dict[Future[Answer | Unopened], int] = {}
    # `as_completed` would wait for ever on futures that an executor cancels as it shuts down.
    done: queue.SimpleQueue[Future[Answer | Unopened]] = queue.SimpleQueue()
    answered = False

    def lost(cause: BaseException, context: str) -> Answer:
        if isinstance(cause, BrokenProcessPool) and not answered:
            context = (
                "The pool broke before it solved a point: a worker was killed, or the script has "
                f"no main guard. {_GUARD} "
            )
        return failure(cause, context)

    def send(index: int, refusal: str = "") -> Iterator[tuple[int, Answer]]:
        """Submit the point in its next form. This gives an answer only if that fails."""
        try:
            if (form := next(untried[index], None)) is None:
                raise InputError(
                    f"The workers cannot unpickle it ({refusal}). Put what its problem needs in a "
                    "module that they can import."
                )
            future = executor.submit(receive, form)
        except Exception as cause:
            _require_guard(cause)
            yield index, lost(cause, "The point could not be sent to the executor. ")
        else:
            futures[future] = index
            future.add_done_callback(done.put)

    try:
        for index in tasks:
            yield from send(index)
        while futures:
            index = futures.pop(future := done.get())
            if future.cancelled():
                yield index, Answer(Point("failed", "The executor cancelled this point."))
            elif isinstance(cause := future.exception(), KeyboardInterrupt):
                raise cause
            elif cause is not None:
                yield index, lost(cause, "The executor lost this point. ")
            elif isinstance(answer := future.result(), Unopened):
                yield from send(index, answer.cause)
            else:
                answered = True
                del untried[index]
                yield index, answer
    finally:
        for future in futures:
            future.cancel()


def _require_guard(cause: Exception) -> None:
    """Stop a spawned worker that is running its parent's script, before that writes anything."""
    if isinstance(cause, RuntimeError) and "bootstrapping phase" in str(cause):
        raise InputError(
            f"The script has no main guard, so each worker runs it again as it starts. {_GUARD}"
        ) from None
