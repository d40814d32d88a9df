"""Learning from the plant: solve, run the policy on it, add those runs to the data, and repeat."""

import logging
import warnings
from dataclasses import dataclass, replace
from itertools import count, islice
from pathlib import Path
from typing import Any

from nsb.config.build import validate
from nsb.config.problem import has_target
from nsb.config.schema import Config
from nsb.config.sizes import check_sizes
from nsb.data.readers.read import recorded_seeds
from nsb.errors import ConfigError
from nsb.evaluation.on_plant import PlantResults, Results
from nsb.evaluation.plausible import matching_pace
from nsb.evaluation.verdict import confirms, share_of_asked
from nsb.jobs.allowance import Allowance
from nsb.jobs.assessment import announce, judge_on_model
from nsb.jobs.comparison import Trial, compare_on_plant
from nsb.jobs.first_data import Settings, with_data, with_first_data, with_starts
from nsb.jobs.plants import chosen_plant
from nsb.jobs.search import Search
from nsb.jobs.train import train
from nsb.plants.base import Plant
from nsb.problem.caution import Caution, slow_pace
from nsb.report.headline import headline
from nsb.report.page import write_report
from nsb.report.plant_text import on_plants
from nsb.runs.folder import RunFolder, unused
from nsb.runs.given import Given
from nsb.runs.solved import Solved, read_data

log = logging.getLogger(__name__)

_MOST_ROUNDS = 3
_SAVING = 0.2
"""Of two policies that are good enough, the earlier wins if it saves this share of the cost."""


@dataclass(frozen=True)
class _Round:
    """A fit, and how its policy did on the plant.

    Attributes:
        share: The yield as a share of the asked one, up to 1. The limits count too.
        good: Whether the yield would be confirmed, if as many runs again did as well. What then
            lacks is runs, and not a better policy. A target density need only not be missed.
        results: Of the policy on the plant.
    """

    solved: Solved
    share: float
    missed: bool
    good: bool
    results: Results

    @property
    def rank(self) -> tuple[float, bool]:
        return self.share, not self.missed

    @property
    def costs(self) -> list[float]:
        found, weight = self.results, self.solved.problem.effort_weight
        return [weight * found.effort, found.running_cost or 0, found.terminal_cost or 0]

    def beats(self, other: "_Round") -> bool:
        """A higher yield counts only if it leads by more than a standard error."""
        (own, theirs), lead = (self.results, other.results), self.share - other.share
        if self.good and other.good and own.shares:
            return sum(other.costs) - sum(self.costs) > _SAVING * sum(map(abs, other.costs))
        if lead > 0 and own.in_region is not None and theirs.in_region is not None:
            mean = (own.in_region + theirs.in_region) / 2
            return bool(lead**2 > mean * (1 - mean) * (1 / own.runs + 1 / theirs.runs))
        return self.rank > other.rank


def run(settings: Settings, path: Path) -> dict[str, float]:
    """The command: improve, and print the verdict."""
    return announce(improve(settings, RunFolder(path), Given()).folder)


def improve(
    settings: Settings, folder: RunFolder, given: Given, plant: Plant | None = None
) -> Solved:
    """Return the run in the folder's final/. Without a `plant`, the settings name one."""
    config, path = validate(Config, settings, ""), folder.path
    check_sizes(settings)
    if config.dynamics.get("_target_") is not None:
        raise ConfigError("dynamics._target_: improving refits a learned model, so leave it unset.")
    aimed = has_target(settings) or bool(given.names - {"initial", "limits", "fit"})
    if limited := "limits" in given.functions:
        warnings.warn("Random steps do not keep problem.limits.", stacklevel=2)
    with folder.lock():
        allowance = Allowance(path, config.improve.max_runs)
        with plant or chosen_plant(settings) as plant:
            settings = with_first_data(settings, aimed, plant, path, allowance)
            config = validate(Config, settings, "")
            search = Search(plant, config, path, allowance.part(1 / 3), limited)
            settings = with_data(settings, path=search.until_found(settings["data"]["path"]))
            allowance.spent += search.runs
            if "initial" not in given.samples:
                settings = with_starts(settings, plant, config.improve.starts, path)
        rounds = _Rounds(settings, config, folder, given, plant, allowance)
        while rounds.go_on():
            if rounds.another().share < 0.5 and allowance.part(1 / 2) >= search.batch:
                before, sources = search.runs, rounds.settings["data"]["path"]
                rounds.settings = with_data(rounds.settings, path=search.once_more(sources))
                allowance.spent += search.runs - before
        return rounds.conclude()


class _Rounds:
    """Each step depends only on those before it, so a repeated command resumes."""

    def __init__(
        self,
        settings: Settings,
        config: Config,
        folder: RunFolder,
        given: Given,
        plant: Plant,
        allowance: Allowance,
    ) -> None:
        self.settings, self._config, self._given = settings, config, given
        self._folder, self._plant, self._allowance = folder, plant, allowance
        self._done: list[_Round] = []
        self._seed = config.improve.first_seed

    def go_on(self) -> bool:
        """Stop once the yield is good, or is fair and no longer rises."""
        done, asked = self._done, self._config.improve.rounds
        if self._allowance.part(1 / 3) < 2:
            return False
        if asked:
            return len(done) < asked
        if self._next.path.exists() and len(done) < _MOST_ROUNDS:
            return True
        if (self._folder / "final").exists() or len(done) == _MOST_ROUNDS:
            return False
        level = len(done) > 1 and 0.5 <= done[-1].share <= max(each.share for each in done[:-1])
        return not (done and (done[-1].good or level))

    def another(self) -> _Round:
        self._allowance.report((self._config.improve.rounds or _MOST_ROUNDS) + 1 - len(self._done))
        log.info("Round %d", len(self._done) + 1)
        solved = self._fit(self._next)
        found = self._try_out(
            solved, solved.folder.path.name, 1 / 3, self._config.improve.exploration
        )
        runs = solved.folder.plant(self._plant.name) / "policy"
        self.settings = with_data(self.settings, path=[*self.settings["data"]["path"], str(runs)])
        self._done.append(found)
        return found

    def conclude(self) -> Solved:
        """Fit all the data, and try that policy. If a round's did better, final/ becomes its copy.

        That one gets fresh runs too, since those by which it was chosen flatter it.
        """
        self._allowance.report(1)
        log.info("Refitting on all the data")
        final, aside = self._place("final"), self._place("last-fit")
        solved = self._fit(aside if aside.path.exists() else final, self._config.stages)
        if not solved.folder.done("bridge"):
            return solved
        last = self._try_out(solved, "final", 2 / 3)
        better = [each for each in self._done[::-1] if each.beats(last)]
        best = max(better, key=lambda each: each.rank, default=last)
        if best is last and not aside.path.exists():
            return solved
        log.info("The policy of %s did best, so it is the final one.", best.solved.folder.path.name)
        if not aside.path.exists():
            final.path.rename(aside.path)
        source = aside if best is last else best.solved.folder
        if final.path.exists() and _policy(final) != _policy(source):
            final.path.rename(unused(self._folder.path, "earlier"))
        if not final.path.exists():
            source.copy_to(final.path, False)
        solved = Solved(final, True, best.solved.given)
        if best is not last and self._allowance.part(1):
            self._try_out(solved, "chosen", 1)
        return solved

    @property
    def _next(self) -> RunFolder:
        return self._place(f"round-{len(self._done) + 1}")

    def _place(self, name: str) -> RunFolder:
        return RunFolder(self._folder / name, self._folder.scratch)

    def _fit(self, folder: RunFolder, stages: Any = ("dynamics", "bridge")) -> Solved:
        """The policy is judged on its model only once it has been on the plant."""
        given, last = self._given, self._done[-1] if self._done else None
        settings = _with_caution(self.settings, self._config.caution, last, folder)
        if folder.scratch:  # The runs' own files go with the folder.
            given = replace(given, table=read_data(self.settings["data"]))
        stages = [stage for stage in stages if stage != "evaluate"]
        earlier = last.solved.folder.path if last else None
        solved = train(settings | {"stages": stages}, folder, given, earlier)
        self._allowance.fit_seconds = headline(folder.metrics()).get("seconds", 0.0)
        return solved

    def _try_out(self, solved: Solved, batch: str, part: float, noise: float = 0.0) -> _Round:
        """Spend up to a `part` of the runs that are left. A verdict takes no seed of the data."""
        folder, config, plant, problem = solved.folder, self._config, self._plant, solved.problem
        closing = not batch.startswith("round")
        used = set(recorded_seeds(self.settings["data"]["path"]) if closing else ())

        def make(runs: int) -> PlantResults:
            seeds = [*islice((seed for seed in count(self._seed) if seed not in used), runs)]
            workers, tolerance = config.simulate.workers, config.evaluate.tolerance
            with plant:
                trial = Trial(seeds, workers, tolerance, False, noise)
                return compare_on_plant(solved, plant, trial)

        files = folder.plant(plant.name) / "policy"
        with folder.lock():
            entry = self._allowance.spend(batch, config.improve.runs, part, files, make)
            if "evaluate" in config.stages:
                if not folder.done("evaluate"):
                    judge_on_model(solved, config.evaluate.paths, config.seed)
                if closing or folder.lacks_report:
                    write_report(solved)
        for line in on_plants(folder.metrics()):
            log.info("%s", line)
        self._seed, limits = entry.policy.seeds[-1] + 1, problem.limits
        asked = config.problem.target.probability, limits.probability if limits else None
        share, good = share_of_asked(entry.policy, *asked), confirms(entry, *asked, repeats=2)
        return _Round(solved, share, bool(entry.missed), good, entry.policy)


def _policy(folder: RunFolder) -> bytes:
    return (folder / "solution.ckpt").read_bytes()


def _with_caution(
    settings: Settings, asked: Caution, last: _Round | None, fit: RunFolder
) -> Settings:
    """Set `caution.pace` to that at which the `last` round's model gives the yield that it had.

    If the data has no slow runs, a miss has other causes. The user's keys stay. So do those of a
    `fit` that is begun, whose delay an earlier release may have priced.
    """
    if asked.delay or asked.pace or last is None or last.results.in_region is None:
        return settings
    solved, found, chosen = last.solved, (last.results.in_region, last.results.runs), {}
    if (fit / "config.yaml").exists():
        chosen = {name: fit.config()["caution"].get(name) for name in ("delay", "pace")}
    elif slow_pace(solved.problem, solved.slow_paces("measured")) < 1:
        pace = matching_pace(solved.problem, solved.dynamics, solved.solution.policy, *found)
        log.info("The next policy allows for runs at %.0f%% of the model's speed.", 100 * pace)
        chosen = {"pace": pace}
    return settings | {"caution": settings["caution"] | chosen}
