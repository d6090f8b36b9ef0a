"""Where a fleet of another size starts, for `--aircraft`."""

from collections import Counter
from collections.abc import Mapping
from itertools import product

from shared.model.steps import FOREVER
from vertisync.inputs.schema import ScenarioFile
from vertisync.scenario.aircraft import read_fleet, read_types, spread
from vertisync.scenario.operators import read_operators, stands_by_share

CHOICES = 5
"""Its operator's own stands and then common ones, where the file parks the type. Then the same elsewhere. Then any."""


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
    shares = _Shares(file, dict(zip(types, totals, strict=True)))
    sites = list(zip((v.stands or FOREVER for v in file.vertiports), fleet, parked, strict=True))
    if totals == mix and all(sum(given.values()) <= stands for stands, given, _ in sites):
        return fleet
    for choice, (type, count) in product(range(CHOICES), zip(types, totals, strict=True)):
        if left := count - sum(here[type] for here in parked):
            room = [shares.room(type, stands, bool(given[type]), here)[choice] for stands, given, here in sites]
            is_filled = left >= sum(room) and choice < CHOICES - 1  # A fleet with no room at all is refused later.
            numbers = room if is_filled else spread(left, [counts[type] for counts in fleet], room)
            for here, number in zip(parked, numbers, strict=True):
                here[type] += number
    return parked


class _Shares:
    """The operators' shares of the stands, for so many aircraft of each type."""

    def __init__(self, file: ScenarioFile, totals: Mapping[str, int]) -> None:
        self._operators = read_operators(file)
        self._owners = {table.id: table.operator or "" for table in file.aircraft_types}
        self._fleets = self._by_operator(totals)
        rights = sum((self._rights(vertiport.stands or FOREVER) for vertiport in file.vertiports), Counter[str]())
        self._need_common = set(self._fleets - rights)

    def room(self, type: str, stands: int, is_home: bool, parked: Mapping[str, int]) -> list[int]:
        """A vertiport's free stands for each of the `CHOICES`. It `is_home` if the file parks the type there."""
        free = stands - sum(parked.values())
        if len(self._operators) == 1:
            return [free] * CHOICES
        unused = self._rights(stands) - self._by_operator(parked)
        own = min(free, unused.pop(self._owners[type], 0))
        with_common = max(0, free - unused.total())
        may_take_common = is_home and self._need_common <= {self._owners[type]}  # Or a rival may need them.
        return [own * is_home, with_common * may_take_common, own, with_common, free]

    def _rights(self, stands: int) -> Counter[str]:
        return Counter({o.id: stands_by_share(o.pad_share, stands, self._fleets[o.id]) for o in self._operators})

    def _by_operator(self, counts: Mapping[str, int]) -> Counter[str]:
        return Counter(self._owners.get(type, "") for type in Counter(counts).elements())
