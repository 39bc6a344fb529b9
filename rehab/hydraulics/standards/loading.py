"""Loading cases, and the states of the network that they stand for."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import groupby
from typing import NamedTuple

from rehab.hydraulics.epanet.engine import engine
from rehab.hydraulics.epanet.held import held_engine
from rehab.hydraulics.epanet.model import Model
from rehab.hydraulics.epanet.recording import record
from rehab.hydraulics.epanet.run import Run
from rehab.hydraulics.epanet.solution import Draw, Solution
from rehab.network.model import Pipes

NO_FIRE = -1
HOUR = 3600
DAY = 86400

Solved = Solution | Run


class Load(NamedTuple):
    """A case, or one of its fires, at one stage of a plan."""

    case: int
    fire: int = NO_FIRE
    stage: int = 0


@dataclass(frozen=True, eq=False)
class LoadingCase:
    """The demands of one case, when it is judged, and its fires."""

    name: str
    draw: Draw
    time: int = 0
    """Seconds from the model's start."""
    span: int = 0
    """If above zero, the case is a run of this many seconds, and not an instant."""
    fires: tuple[int, ...] = ()
    """The junctions at which a fire is tried, one at a time."""
    fire_flow: float = 0.0
    """The flow that each fire draws, in m³/s."""
    implied: bool = False
    """Whether this is the run that a model with tanks gets, whatever cases the user names."""
    stands_for: int | None = None
    """The peak case whose limits an implied run holds through all its hours."""
    steps: int = 0
    """About how many time steps EPANET takes to reach the case's time, or its end."""


class Fast(NamedTuple):
    """What the fast solver may be used for. `screening` uses it; `Loading` itself never does."""

    held: bool = False
    """Steady states at a moment of a run, such as fires."""
    runs: bool = False


@dataclass(frozen=True, eq=False)
class Loading:
    """A model with its loading cases. Its methods solve them with EPANET."""

    model: Model
    cases: list[LoadingCase]
    start_clock: int
    """The time of day at which the model starts, in seconds after midnight."""
    lesser: dict[Load, float] = field(default_factory=dict)
    """Fires that are let off their flow, and the flow that they must get instead, in m³/s."""
    fast: Fast = field(default_factory=Fast)

    def fire_at(self, load: Load) -> tuple[int, float] | None:
        """Return the junction and the flow (m³/s) of the load's fire, or None if it has none."""
        if load.fire == NO_FIRE:
            return None
        return load.fire, self.lesser.get(load, self.cases[load.case].fire_flow)

    def loads(self, stage: int = 0) -> list[Load]:
        """Return every load of a stage: each case with no fire, and then each of its fires."""
        return [
            Load(number, fire, stage)
            for number, case in enumerate(self.cases)
            for fire in (NO_FIRE, *case.fires)
        ]

    def clock(self, time: int) -> str:
        """Return seconds from the model's start as a time of day, such as "07:30, day 2"."""
        day = time // DAY
        minutes = (self.start_clock + time) // 60
        time_of_day = f"{minutes // 60 % 24:02}:{minutes % 60:02}"
        if day:
            return f"{time_of_day}, day {day + 1}"
        return time_of_day

    def draw(self, case: int, growth: float) -> Draw:
        """Return the demands of a case, multiplied by `growth`."""
        draw = self.cases[case].draw
        return draw if growth == 1 else draw._replace(factor=draw.factor * growth)

    def effort(self, loads: list[Load]) -> float:
        """Return roughly how many steady states it takes to solve these loads."""
        longest_steps: dict[tuple[Draw, int], int] = defaultdict(int)
        for load in loads:
            case = self.cases[load.case]
            longest_steps[case.draw, load.stage] = max(
                longest_steps[case.draw, load.stage], case.steps
            )
        return len(loads) + sum(longest_steps.values())

    def solve(
        self,
        pipes: Pipes,
        loads: Iterable[Load],
        growth: float = 1.0,
        warm: bool = False,
        flows: bool = True,
        run_flows: bool = True,
        fire_flows: bool = True,
    ) -> Iterator[tuple[Load, Solved]]:
        """Yield each load with its solution. Cases with the same demands share one run of the model.

        A fire breaks out with the tanks and controls as that run has them at its time. The last
        arguments say whether the flows in the pipes are wanted: at instants, in runs and in
        fires.
        """
        for draw, group in self.by_draw(loads, growth).items():
            live = engine(self.model)
            live.set_pipes(pipes)
            live.set_draw(draw)
            instants, runs = record(live, *self.times_and_spans(group), flows, run_flows)
            for number, of_case in groupby(group, key=lambda load: load.case):
                case = self.cases[number]
                calm = runs[case.span] if case.span else instants[case.time]
                yield from self.disturbed(calm, list(of_case), growth, warm, flows and fire_flows)

    def by_draw(self, loads: Iterable[Load], growth: float) -> dict[Draw, list[Load]]:
        """Group the loads by their demands, since those of a group can share a run of the model."""
        groups = defaultdict(list)
        for load in loads:
            groups[self.draw(load.case, growth)].append(load)
        return groups

    def times_and_spans(self, loads: Iterable[Load]) -> tuple[set[int], set[int]]:
        """Return the instants, and the lengths of the runs, that these loads need, in seconds."""
        cases = {self.cases[load.case] for load in loads}
        times = {case.time for case in cases if not case.span}
        return times, {case.span for case in cases if case.span}

    def draw_with_fire(self, load: Load, growth: float) -> Draw:
        """Return the demands of a load, with its fire if it has one."""
        return self.draw(load.case, growth)._replace(fire=self.fire_at(load))

    def disturbed(
        self, calm: Solved, loads: list[Load], growth: float, warm: bool, flows: bool
    ) -> Iterator[tuple[Load, Solved]]:
        """Yield the loads of one case with their solutions, given its state with no fire (`calm`).

        If `warm`, each fire is solved starting from the solution of the last.
        """
        is_holding = False
        for load in loads:
            if isinstance(calm, Run) or load.fire == NO_FIRE or not calm.converged:
                yield load, calm
                continue
            held = held_engine(self.model)
            if not is_holding:
                held.hold(calm.moment)
            held.set_draw(self.draw_with_fire(load, growth))
            yield load, held.disturb(warm and is_holding, flows)
            is_holding = True

    def calm(self, pipes: Pipes, case: int, growth: float = 1.0) -> Solution:
        """Return the case's state with no fire: at its time, or for a run when most water is drawn."""
        span = self.cases[case].span
        demands = engine(self.model).demands
        time = demands.peak(self.draw(case, growth), span)[0] if span else 0
        return self.at(pipes, Load(case), time, growth)

    def at(self, pipes: Pipes, load: Load, time: int, growth: float = 1.0) -> Solution:
        """Return the load's steady state. `time` picks the moment if the load is a run."""
        if not self.cases[load.case].span:
            return next(self.solve(pipes, [load], growth))[1].first
        live = engine(self.model)
        live.set_pipes(pipes)
        live.set_draw(self.draw(load.case, growth))
        return record(live, {time}, set())[0][time]
