"""Keeping users' text as text inside a Plotly figure and inside a script element."""

from typing import Any

import msgspec
from markupsafe import Markup

_PLOTLY_MARKUP = {ord(character): f"&#{ord(character)};" for character in "&<>%$"}


def plain(text: object) -> str:
    """Text that Plotly shows as it is, and does not read as a tag, an entity, a `%{template}` or `$TeX$`."""
    return str(text).translate(_PLOTLY_MARKUP)


def script_json(document: object) -> Markup:
    """JSON that cannot end the script element that holds it. NaN becomes null, and NumPy's values plain ones."""
    return Markup(msgspec.json.encode(document, enc_hook=_as_builtin).decode().replace("<", "\\u003c"))


def _as_builtin(value: Any) -> Any:
    return value.tolist()
