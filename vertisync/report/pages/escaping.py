"""Keeping users' text as text inside a Plotly figure, a table and a script element."""

import re
from typing import Any

import msgspec
from markupsafe import Markup

_PLOTLY_MARKUP = {ord(character): f"&#{ord(character)};" for character in "&<>%$"}


def plain(text: object) -> str:
    """Text that Plotly shows as it is, and does not read as a tag, an entity, a `%{template}` or `$TeX$`."""
    return str(text).translate(_PLOTLY_MARKUP)


def breakable(cell: object) -> Markup:
    """A key or a path may wrap after its separators, so that it pushes no figure off a phone's screen."""
    return Markup("<wbr>").join(re.split(r"(?<=[./:_])(?=[A-Za-z]{3})", str(cell)))


def script_json(document: object) -> Markup:
    """JSON that cannot end the script element that holds it. NaN becomes null, and NumPy's values plain ones."""
    return Markup(msgspec.json.encode(document, enc_hook=_as_builtin).decode().replace("<", "\\u003c"))


def _as_builtin(value: Any) -> Any:
    return value.tolist()
