"""A search in a closed store. Another version's search may have taken other steps, so it is read and not repeated."""

from dataclasses import replace

from vertisync.results import migrations
from vertisync.results.figures import LEFT
from vertisync.results.folder import SCENARIO
from vertisync.scenario.scenario import load_scenario
from vertisync.studies.rows import Sampling
from vertisync.studies.sizing.space import UNLIMITED, Design, DesignSpace
from vertisync.studies.sizing.trials import Trial, Trials
from vertisync.studies.store import PAGE, Unfinished


class _Missed(Trial):
    """The version that flew it found a wait too long that is not in its rows."""

    reason = "a wait at one vertiport, or counting those who left, is too long"

    @classmethod
    def of(cls, trial: Trial) -> Trial:
        return cls(trial.rows, trial.sampling, trial.own, trial.target, trial.design, trial.aircraft)


class StoredTrials(Trials):
    """They keep their checks and their costs. Raises `Unfinished` if the folder lacks the answer."""

    def checked(self, trial: Trial) -> Trial:
        return trial

    def as_built(self, trial: Trial, check: Trial | None = None) -> Trial:
        return trial

    def fleets(self) -> list[Trial]:
        """The smallest first."""
        tried = sorted(self._whole(), key=lambda trial: trial.aircraft)
        doubtful = [trial.aircraft for trial in tried if trial.meets and (self.target.vertiports or trial.mean(LEFT))]
        missed = migrations.missed_fleets(self.store.folder / PAGE, self.values, doubtful) if doubtful else set()
        if not tried or missed is None:
            raise Unfinished
        return [_Missed.of(trial) if trial.aircraft in missed else trial for trial in tried]

    def designs(self, space: DesignSpace) -> tuple[Trial | None, dict[Design, Trial]]:
        """The answer with its check, if there is one, and all that was tried."""
        tried, saved = {trial.design: trial for trial in self._whole()}, self.store.folder / SCENARIO
        if not saved.exists():
            if not (self.store.folder / PAGE).exists():
                raise Unfinished
            return None, tried
        design = space.design_of(load_scenario(saved))
        fewer = (space.after(design, move) for move in space.removals(design))
        tried |= {other: self.fly(other) for other in fewer}  # One that was refused has no rows.
        seeds = [seed for values, seed in self.file.rows if values == self._values(design)]
        new = tuple(seed for seed in seeds if seed not in self.sampling.seeds)
        check = self.fly(design, sampling=Sampling.of(self.base, new)) if new else None
        return replace(self.fly(design), check=check), tried

    def _whole(self) -> list[Trial]:
        """Every design that the file holds with all the seeds."""
        cases, first = dict.fromkeys(values for values, _ in self.file.rows), len(self.values)
        return [
            self.fly(tuple(int(count or UNLIMITED) for count in values[first:]))
            for values in cases
            if values[:first] == self.values and all((values, seed) in self.file.rows for seed in self.sampling.flown)
        ]
