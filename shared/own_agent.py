"""A user's own agent: the base of the three public classes, and the guard through which a built-in agent asks one.

The built-in agent sends every message and checks every rule. The user's object only answers its questions.
"""

import ctypes
import inspect
import operator
import queue
import random
import reprlib
import sys
import threading
import traceback
import weakref
from collections.abc import Callable
from contextlib import suppress
from typing import Any, ClassVar, Generic, TypeVar

from shared.errors import RunFailed
from shared.model.network import Network

A = TypeVar("A", bound="OwnAgent")
T = TypeVar("T")

_Job = Callable[[], Any]


class OwnAgent:
    """It is made with no arguments. For runs to repeat, it must use no clock, and no randomness but `rng`."""

    timeout_seconds: ClassVar[float | None] = 30
    """A call that takes longer ends the run. None allows any time, as for a debugger."""

    network: Network
    """The vertiports, routes and aircraft, and `step_minutes`."""
    step: int
    """The present step."""
    rng: random.Random
    """Seeded by the run's seed and the agent's name."""

    def start(self) -> None:
        """Called once, before any other method, when the attributes are set."""


class Nonsense(Exception):
    """What a method should have returned."""


class Guard(Generic[A]):
    """Calls the user's methods. An error, a hang or a nonsense answer raises `RunFailed` with the user's line.

    They run in a thread of their own, because only that can be given up on any system and from any thread.
    """

    def __init__(self, own: type[A] | A, network: Network, seed: str, **attributes: Any) -> None:
        self._kind = own if isinstance(own, type) else type(own)
        self._jobs: queue.SimpleQueue[_Job | None] = queue.SimpleQueue()
        self._outcomes: queue.SimpleQueue[tuple[Any, BaseException | None]] = queue.SimpleQueue()
        self._thread = threading.Thread(target=_work, args=(self._jobs, self._outcomes), daemon=True)
        self._thread.start()
        weakref.finalize(self, self._jobs.put, None)
        self._own: A = self._run("__init__", own) if isinstance(own, type) else own
        self.set(network=network, step=0, rng=random.Random(seed), **attributes)
        self.tell("start")

    def set(self, **attributes: Any) -> None:
        """Bring the object's attributes up to date."""
        vars(self._own).update(attributes)

    def tell(self, method: str, *arguments: Any) -> None:
        """Call a method that has no answer."""
        self.ask(method, lambda answer: None, *arguments)

    def ask(self, method: str, read: Callable[[Any], T], *arguments: Any) -> T:
        """`read` makes plain data of the answer, or raises `Nonsense`. It is guarded too: it may run a generator."""
        own = self._own

        def job() -> T:
            answer = getattr(own, method)(*arguments)
            try:
                return read(answer)
            except Nonsense as wanted:
                raise Nonsense(f"returned {reprlib.repr(answer)}. {wanted}") from None

        answer: T = self._run(method, job)
        return answer

    def _run(self, method: str, job: _Job) -> Any:
        self._jobs.put(job)
        answer, error = self._wait(method)
        if error is None:
            return answer
        name = f"{self._kind.__name__}.{method}"
        if isinstance(error, Nonsense):
            raise RunFailed(f"{name}{self._place(method)} {error}") from None
        frames = [frame for frame in traceback.extract_tb(error.__traceback__) if frame.filename != __file__]
        trace = "".join([*traceback.format_list(frames), *traceback.format_exception_only(error)]).rstrip()
        raise RunFailed(f"{name}{'' if frames else self._place(method)} raised an error:\n{trace}") from error

    def _wait(self, method: str) -> tuple[Any, BaseException | None]:
        """Time is counted in short waits, so that a suspended process does not take its sleep for a hang."""
        limit, waited = self._kind.timeout_seconds, 0.0
        while limit is None or waited < limit:
            with suppress(queue.Empty):
                return self._outcomes.get(timeout=0.25)
            waited += 0.25
        id = self._thread.ident or 0
        stack = traceback.extract_stack(sys._current_frames()[id])
        frames = [frame for frame in stack if frame.filename not in (__file__, threading.__file__)]
        # An endless loop would go on using a core of a notebook or of a study's worker.
        ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(id), ctypes.py_object(SystemExit))
        raise RunFailed(
            f"{self._kind.__name__}.{method} hangs: it has not returned after {limit:g} s. If it needs longer, "
            f"set timeout_seconds in its class. It is at:\n{''.join(traceback.format_list(frames)).rstrip()}"
        )

    def _place(self, method: str) -> str:
        code = getattr(inspect.unwrap(getattr(self._kind, method)), "__code__", None)
        return f" ({code.co_filename}, line {code.co_firstlineno})" if code else ""


def whole_number(value: Any, wanted: str) -> int:
    """For a `read` function. True and False are not numbers here."""
    if isinstance(value, bool) or not hasattr(value, "__index__"):
        raise Nonsense(wanted)
    return operator.index(value)


def _work(jobs: "queue.SimpleQueue[_Job | None]", outcomes: "queue.SimpleQueue[tuple[Any, Any]]") -> None:
    for job in iter(jobs.get, None):
        try:
            outcomes.put((job(), None))
        except BaseException as error:
            outcomes.put((None, error))
        del job  # It may refer to the guard, whose end ends this thread.
