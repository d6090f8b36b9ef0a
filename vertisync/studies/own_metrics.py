"""A user's figures. Each is a function of a run's `Result`, and its name is a column of results.csv."""

import contextlib
import functools
import math
import sys
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from shared.errors import BadInput, RunFailed
from shared.loading import own_traceback
from vertisync.engine.own_code import class_name
from vertisync.results.result import Result
from vertisync.studies.policy_code import MAIN, PolicyCode, read_policy
from vertisync.studies.rows import Row

Digest = Callable[[Result], Row]


@dataclass(frozen=True)
class OwnMetrics:
    """The copies of their code, which travel with each run as a policy's does."""

    codes: tuple[PolicyCode, ...] = ()

    @property
    def names(self) -> tuple[str, ...]:
        """Those of the functions."""
        return tuple(class_name(code.policy) for code in self.codes)

    def added_to(self, digest: Digest) -> Digest:
        """A digest whose rows also have these figures."""
        return functools.partial(self._row, digest) if self.codes else digest

    def _row(self, digest: Digest, result: Result) -> Row:
        return digest(result) | {class_name(code.policy): _figure(code, result) for code in self.codes}


def read_metrics(texts: Iterable[str]) -> OwnMetrics:
    """From each `file.py:function`. Raises `BadInput` unless all of them load."""
    codes: dict[str, PolicyCode] = {}
    for text in dict.fromkeys(texts):
        file, _, name = text.rpartition(":")
        if not (file.endswith(".py") and name.isidentifier()):
            raise BadInput(f"--metric {text!r}: this names no function. Write it as file.py:function.")
        if name in codes:
            raise BadInput(f"--metric {text}: two functions are called {name}, and each names a column. Rename one.")
        code = read_policy(text)
        if code is None:
            raise BadInput(f"--metric {text}: there is no file {file}. Check the path.")
        try:
            with contextlib.redirect_stdout(sys.stderr):
                function: Any = code.load()
        except (Exception, SystemExit) as error:
            if not (isinstance(error, AttributeError) and error.obj is sys.modules[MAIN]):
                trace = own_traceback(error, code.sources)
                raise BadInput(f"{file}: the file fails to load. Fix this error:\n{trace}") from error
            function = None
        if not callable(function):
            raise BadInput(f"--metric {text}: {file} has no such function. Write `def {name}(result)`.")
        codes[name] = code
    return OwnMetrics(tuple(codes.values()))


def _figure(code: PolicyCode, result: Result) -> float | None:
    """None or NaN means that this run has no such figure."""
    try:
        function: Any = code.load()
        value = function(result)
    except (Exception, SystemExit) as error:
        raise RunFailed(f"The metric {code.policy} failed:\n{own_traceback(error, code.sources)}") from error
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return None
    if not (isinstance(value, int | float) and math.isfinite(value)):
        raise RunFailed(f"The metric {code.policy} returned {value!r:.60}. Return one finite number, or None.")
    return int(value) if isinstance(value, bool) else value
