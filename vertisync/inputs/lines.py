"""Lines of a TOML file: the one on which a key stands, and the first that is nested too deeply."""

import re
import tomllib

from vertisync.inputs import limits

# A string that is left open also matches. Otherwise each quote in it would start a new search for its end.
_STRING = r'''"""(?:[^"\\]++|\\.|"(?!""))*+"{0,5}|\'\'\'.*?(?:'{3,5}|\Z)|"(?:[^"\\\n]++|\\.)*+"?|'[^'\n]*+'?'''
_PUNCTUATION = re.compile(rf"#[^\n]*|{_STRING}|([][{{}}.,=\n])", re.DOTALL)
_TOKEN = re.compile(rf"\n|#[^\n]*|({_STRING}|[\w-]+)([ \t]*=)?", re.DOTALL)
_LONGEST = 2_000_000


def line_too_deep(text: str) -> int | None:
    """Call this before `tomllib`, whose time and memory grow with the square of the parts of a key."""
    brackets = dots = 0
    for token in _PUNCTUATION.finditer(text):
        if token[1]:
            dots = dots + 1 if token[1] == "." else 0
            brackets += (token[1] in "[{") - (token[1] in "]}")
            if max(brackets, dots + 1) > limits.NESTING:
                return text.count("\n", 0, token.start()) + 1
    return None


def line_of(text: str, place: str) -> int | None:
    """For a place such as `vertiports[2].pads`. A table's line is that of its first key. None if it is not found.

    `tomllib` keeps no positions. So each key gets its line added to its name, each string is replaced by its line, and
    `tomllib` reads the result: a document of the same shape, from which the line can be looked up.
    """
    if len(text) > _LONGEST:
        return None
    try:
        node: object = tomllib.loads(_numbered(text))
    except (ValueError, RecursionError):
        return None
    line = None
    parts = re.findall(r"\[(\d+)\]|([^.\[]+)", place)
    for depth, (position, key) in enumerate(parts, 1):
        if isinstance(node, list) and 0 < int(position or 0) <= len(node):
            node, line = node[int(position) - 1], None
        elif isinstance(node, dict) and (name := next((n for n in node if n.partition("@")[0] == key), None)):
            node, line = node[name], _line_in(name)
        elif depth < len(parts) or depth == 1:  # A key that is missing has the line of its table.
            return None
    return line or _first_line(node)


def _numbered(text: str) -> str:
    line = 1

    def number(token: re.Match[str]) -> str:
        nonlocal line
        here, line = line, line + token[0].count("\n")
        if token[2]:
            return '"{}@{}" ='.format(token[1].strip("\"'"), here)
        return f'"@{here}"' if token[1] and token[1][0] in "\"'" else token[0]

    return _TOKEN.sub(number, text)


def _line_in(name: str) -> int | None:
    return int(found[1]) if (found := re.search(r"@(\d+)$", name)) else None


def _first_line(node: object) -> int | None:
    if isinstance(node, dict) and node:
        name = next(iter(node))
        return _line_in(name) or _first_line(node[name])
    if isinstance(node, list) and node:
        return _first_line(node[0])
    return _line_in(node) if isinstance(node, str) else None
