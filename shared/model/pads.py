"""Rule 4, pad separation, in two exact forms: one that counts pads, and one that numbers them.

With separation k, on one pad: two takeoffs are k steps apart, and nothing follows a landing for k steps.
A landing may follow a takeoff at once. In one step, takeoffs come first.
Under `occupancy`, nothing follows a takeoff for k steps either.
"""

from collections.abc import Collection, Container, Iterable

from shared.model.resources import Resource


class Pads(Resource):
    """The pads of one vertiport, counted. A plan uses this form, because it leaves open which pad a flight gets."""

    def __init__(self, count: int, separation: int, occupancy: bool = False) -> None:
        self.open = count
        self.separation = separation
        self.occupancy = occupancy
        self.takeoffs: set[int] = set()
        self.landings: set[int] = set()

    def fits(self, step: int, arriving: bool) -> bool:
        k, takeoffs, landings = self.separation, self.takeoffs, self.landings
        if self.open >= k + k * self.occupancy:
            return True
        near = range(step - k + 1, step + k)
        if self.occupancy:  # No k steps may have more uses than there are pads.
            uses = sorted([step, *takeoffs.intersection(near), *landings.intersection(near)])
            return all(last - first >= k for first, last in zip(uses, uses[self.open :], strict=False))
        if arriving:  # It is rarely so busy that a plain count of its rivals leaves a doubt.
            rivals = len(landings.intersection(near)) + len(takeoffs.intersection(near[k:]))
        else:
            rivals = len(takeoffs.intersection(near)) + len(landings.intersection(near[: k - 1]))
        return rivals < self.open or _pads_needed(takeoffs, landings, k, step, arriving) <= self.open

    def add(self, step: int, arriving: bool) -> None:
        (self.landings if arriving else self.takeoffs).add(step)

    def remove(self, step: int, arriving: bool) -> None:
        (self.landings if arriving else self.takeoffs).discard(step)


class NumberedPads(Pads):
    """The pads of one vertiport, numbered from 1 and given out in time order. The vertiport uses this form.

    A takeoff uses any open pad that allows it. A landing uses, of those that allow it, the one that allows a takeoff
    latest. This needs no knowledge of the future, and fails only if every assignment fails.
    """

    def __init__(self, count: int, separation: int, occupancy: bool = False) -> None:
        super().__init__(count, separation, occupancy)
        self.is_plenty = count >= separation + separation * occupancy
        """Whether rule 3 alone keeps this rule. That ends with the first closure."""
        self._takeoff_from = [0] * count
        self._landing_from = [0] * count

    def fits(self, step: int, arriving: bool) -> bool:
        if self.is_plenty:
            return True
        near = range(step - self.separation + 1, step + self.separation)  # Nothing further away matters.
        takeoffs, landings = self.takeoffs.intersection(near), self.landings.intersection(near)
        (landings if arriving else takeoffs).add(step)
        return self.can_serve(takeoffs, landings)

    def take_off(self, step: int, among: Iterable[int] | None = None) -> int | None:
        """Give a takeoff one of these pads, or else of the open ones, if one is free."""
        for pad in range(1, self.open + 1) if among is None else among:
            if self._takeoff_from[pad - 1] <= step:
                self._takeoff_from[pad - 1] = step + self.separation
                if self.occupancy:
                    self._landing_from[pad - 1] = step + self.separation
                return pad
        return None

    def land(self, step: int, among: Iterable[int] | None = None) -> int | None:
        """Give a landing one of these pads, or else of the open ones, if one is free."""
        pad, latest = None, -1
        for other in range(1, self.open + 1) if among is None else among:
            if self._takeoff_from[other - 1] > latest and self._landing_from[other - 1] <= step:
                pad, latest = other, self._takeoff_from[other - 1]
        if pad:
            self.land_on(pad, step)
        return pad

    def land_on(self, pad: int, step: int) -> None:
        """Keep one pad, open or not, from every other use until this landing is over."""
        self._takeoff_from[pad - 1] = self._landing_from[pad - 1] = step + self.separation

    def can_serve(self, takeoffs: Collection[int], landings: Collection[int]) -> bool:
        """Whether there is a pad for a takeoff and a landing at each of these steps, none of them past."""
        trial = self.copy()
        events = sorted([(step, False) for step in takeoffs] + [(step, True) for step in landings])
        return all(trial.land(step) if is_landing else trial.take_off(step) for step, is_landing in events)


def takeoff_rate(pads: int, steps: int) -> float:
    """The most takeoffs a step in the long run, and as many landings, if a pad has one of each in so many steps."""
    return min(1, pads / steps)


def _pads_needed(takeoffs: Container[int], landings: Container[int], separation: int, step: int, landing: bool) -> int:
    """How many pads the busiest moment around `step` needs, with one more takeoff or landing there.

    Within any k steps, the landings before some step and the takeoffs from it on all need pads of their own.
    The largest such group is exactly the number of pads needed.
    """
    k = separation
    steps = range(step - k + 1, step + k)
    before = [t in landings for t in steps]
    after = [t in takeoffs for t in steps]
    if landing:  # The rule is the same with time reversed and the two kinds swapped.
        before, after = after[::-1], before[::-1]
    window = sum(after[:k])
    group = most = window
    for split in range(1, k):
        window += after[split + k - 1] - after[split - 1]
        group += before[split - 1] - after[split - 1]
        if window > group:  # Planning spends more time here than anywhere, and `max` doubles it.
            group = window
        if group > most:
            most = group
    return most + 1
