"""How large an input may be. docs/scenarios.md and docs/data.md state these figures."""

TOML_BYTES = 32_000_000
NESTING = 16
"""Of the parts of a TOML key. The formats need five."""
TABLE_BYTES = 500_000_000
"""Of a file, also once it is unpacked."""
PACKING = 200
"""Real workbooks and tables unpack to 3 to 30 times their size."""
TOO_PACKED = f"it unpacks to more than the limit, {TABLE_BYTES // 10**6} MB or {PACKING} times its size. Cut it down."
MAP_BYTES = 100_000_000
MAP_POINTS = 2_000_000
"""Of one shape."""
ROWS = 5_000_000
ROW_BYTES = 10
"""In a packed file, a row counts as at least this much. Even an empty one takes time and memory."""
EMPTY_ROWS = 20_000
"""Above a header, with comments."""
TITLE_CELLS, SEARCHED_CELLS = 2_000, 15_000
"""Of text that is tried as a header: on one sheet, and in a whole file."""
MEMBERS = 100
"""Of the files in a zip archive, these are searched for the table."""
COLUMNS = 2_000
LINE_BYTES = 1_000_000
WORKBOOK_CELLS = 20_000_000

VERTIPORTS = 300
WAYPOINTS = 2_000
PAIRS = 100_000
"""Of links, and of routes."""
PROFILE = 10_000
SERVICES = 20_000
"""Takeoffs, of the whole timetable."""
PADS = 1_000
AIRCRAFT = 100_000
OPERATORS = 16
AIRCRAFT_TYPES = 20
CURVE_POINTS = 200
CURFEWS = 400
"""At each vertiport."""
CLOCK_STEPS = 200_000
DURATION_STEPS = 10_000
"""Of a flight, a turnaround, a pad separation and a recharge."""
REQUESTS = 2_000_000
PARTY = 1_000
PRIORITY = 1_000_000
FAULTS = 1_000
"""Of each kind."""


def unpacked(size: int) -> int:
    """The most bytes that a file of this size may unpack to."""
    return min(TABLE_BYTES, max(10_000_000, PACKING * size))
