"""A user's own agent: the base of the three public classes, and the guard through which a built-in agent asks one.

The built-in agent sends every message and checks every rule. The user's object only answers its questions.
"""

import inspect
import numbers
import operator
import random
import reprlib
import traceback
from collections.abc import Callable
from itertools import takewhile
from typing import Any, ClassVar, Generic, TypeVar

from shared.errors import BadInput, RunFailed
from shared.model.network import Network
from shared.time_limit import Overdue, TimeLimit

A = TypeVar("A", bound="OwnAgent")
T = TypeVar("T")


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
    """Calls the user's methods. An error, a hang or a nonsense answer raises `RunFailed` with the user's line."""

    def __init__(self, own: type[A] | A, network: Network, seed: str, **attributes: Any) -> None:
        self._kind = own if isinstance(own, type) else type(own)
        self._limit, self._seconds = TimeLimit(), timeout_of(own)
        self._own: A = self._run("__init__", lambda: own()) if isinstance(own, type) else own
        self._seconds = timeout_of(self._own)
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

        return self._run(method, job)

    def _run(self, method: str, job: Callable[[], T]) -> T:
        name = f"{self._kind.__name__}.{method}"
        try:
            return self._limit.call(job, self._seconds)
        except KeyboardInterrupt:
            raise
        except Nonsense as error:
            raise RunFailed(f"{name}{self._place(method)} {error}") from None
        except Overdue as overdue:
            raise RunFailed(
                f"{name} hangs: it has not returned after {self._seconds:g} s. If it needs longer, "
                f"set timeout_seconds in its class. It is at:\n{_users_lines(overdue.stack).rstrip()}"
            ) from None
        except BaseException as error:
            lines = _users_lines(traceback.extract_tb(error.__traceback__))
            trace = "".join([lines, *traceback.format_exception_only(error)]).rstrip()
            raise RunFailed(f"{name}{'' if lines else self._place(method)} raised an error:\n{trace}") from error

    def _place(self, method: str) -> str:
        code = getattr(inspect.unwrap(getattr(self._kind, method)), "__code__", None)
        return f" ({code.co_filename}, line {code.co_firstlineno})" if code else ""


def timeout_of(own: type[OwnAgent] | OwnAgent) -> float | None:
    """Raises `BadInput` for a `timeout_seconds` that is no time."""
    seconds: Any = own.timeout_seconds
    if seconds is None:
        return None
    if isinstance(seconds, bool) or not isinstance(seconds, numbers.Real) or not float(seconds) > 0:
        name = (own if isinstance(own, type) else type(own)).__name__
        cure = "Give a number of seconds above 0, without quotes, or None for no limit."
        raise BadInput(f"{name}.timeout_seconds: {reprlib.repr(seconds)} is not allowed. {cure}")
    return float(seconds)


def whole_number(value: Any, wanted: str) -> int:
    """For a `read` function. True and False are not numbers here."""
    if isinstance(value, bool) or not hasattr(value, "__index__"):
        raise Nonsense(wanted)
    return operator.index(value)


def _users_lines(stack: traceback.StackSummary) -> str:
    """Those that were called from this file."""
    inner = list(takewhile(lambda frame: frame.filename != __file__, reversed(stack)))
    return "".join(traceback.format_list(inner[::-1]))
