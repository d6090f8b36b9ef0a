"""The two errors that users see as one message, without a traceback."""

from collections.abc import Iterable
from difflib import get_close_matches
from typing import NamedTuple


class Argument(NamedTuple):
    """An argument that a message names, by its keyword in Python. The command line shows its own flag for it."""

    keyword: str
    value: str = ""
    key: str = ""
    """For an entry of a dictionary, such as `settings`."""

    def __str__(self) -> str:
        return f"{self.key or self.keyword}={self.value}" if self.value else f"`{self.keyword}`"


class BadInput(ValueError):
    """A file or an argument is wrong. The message names the file, the place and the cure. Exit status 2.

    The message may be given in parts, so that an `Argument` can be one of them.
    """

    def __str__(self) -> str:
        return "".join(map(str, self.args))


class RunFailed(RuntimeError):
    """A run could not go on. The message names who failed, and when. Exit status 1."""

    agent = ""
    """Who failed, if it was one agent."""


def suggest(word: str, known: Iterable[str]) -> str:
    """The cure for an unknown name: the nearest known one, or else the choices."""
    by_case = {name.casefold(): name for name in known}
    if close := get_close_matches(word.casefold(), by_case, n=1):
        return f"Did you mean {by_case[close[0]]!r}?"
    names = list(by_case.values())
    return f"Use one of: {', '.join(names[:15])}{', ...' if len(names) > 15 else ''}."
