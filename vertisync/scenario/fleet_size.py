"""Where a fleet of another size starts, for `--aircraft`."""

from collections import Counter
from itertools import product

from shared.model.steps import FOREVER
from vertisync.inputs.schema import ScenarioFile
from vertisync.scenario.aircraft import read_fleet, read_types, spread
from vertisync.scenario.operators import read_shares


def spread_fleet(file: ScenarioFile, total: int) -> list[dict[str, int]]:
    """In the file's own proportions and mix. Each type keeps an aircraft if there are enough: a pair may need it."""
    types = list(read_types(file))
    fleet = list(read_fleet(file, types).values())
    mix = [sum(counts[type] for counts in fleet) for type in types]
    totals = spread(total, mix, [total] * len(types))
    for index, count in enumerate(mix):
        if count and not totals[index] and max(totals) > 1:
            totals[totals.index(max(totals))] -= 1
            totals[index] = 1
    parked = [dict.fromkeys(types, 0) for _ in fleet]
    sites = list(zip((v.stands or FOREVER for v in file.vertiports), fleet, parked, strict=True))
    for choice, (type, count) in product(range(3), zip(types, totals, strict=True)):
        if left := count - sum(here[type] for here in parked):
            room = [_room(file, type, *site)[choice] for site in sites]
            is_filled = left >= sum(room) and choice < 2  # A fleet with no room at all is refused later.
            numbers = room if is_filled else spread(left, [counts[type] for counts in fleet], room)
            for here, number in zip(parked, numbers, strict=True):
                here[type] += number
    return parked


def _room(file: ScenarioFile, type: str, stands: int, given: dict[str, int], parked: dict[str, int]) -> list[int]:
    """The free stands of a vertiport, by choice: those of the type's operator, those in no rival's share, and all.

    An operator's are its share, or as many as the file has `given` it there.
    """
    free = stands - sum(parked.values())
    if len(file.operators) < 2:
        return [free] * 3
    operators = {table.id: table.operator for table in file.aircraft_types}
    has, had = (Counter(operators[id] for id in Counter(counts).elements()) for counts in (parked, given))
    shares = zip(file.operators, read_shares(file, "pad_share"), strict=True)
    unused = Counter[str | None]({table.id: max(1, int(share * stands + 1e-9)) for table, share in shares}) - has
    own = max(unused.pop(operator := operators[type], 0), had[operator] - has[operator])
    return [min(own, free), max(0, free - unused.total()), free]
