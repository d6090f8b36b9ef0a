"""Keeping users' text as text in a CSV file that a spreadsheet will open."""

_ACTIVE = ("=", "+", "-", "@", "\t", "\r", "'")


def as_text(text: str) -> str:
    """A spreadsheet would run `=1+1` as a formula. After an apostrophe it is text."""
    return f"'{text}" if text.startswith(_ACTIVE) else text


def from_text(cell: str) -> str:
    """The inverse of `as_text`."""
    return cell[1:] if cell.startswith("'") and cell[1:].startswith(_ACTIVE) else cell
