"""Loading cases, and the states of the network that they stand for."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from rehab.hydraulics.engine import engine
from rehab.hydraulics.held import held_engine
from rehab.hydraulics.model import Model
from rehab.hydraulics.recording import record
from rehab.hydraulics.run import Run
from rehab.hydraulics.solution import Draw, Solution
from rehab.network.model import Pipes

NO_FIRE = -1
HOUR, DAY = 3600, 86400

Solved = Solution | Run


class Load(NamedTuple):
    """A case, or one of its fires, at one stage of a plan."""

    case: int
    fire: int = NO_FIRE
    stage: int = 0


@dataclass(frozen=True, eq=False)
class Case:
    name: str
    draw: Draw
    time: int = 0
    """Seconds from the model's start."""
    span: int = 0
    """If above zero, the case is a run of this many seconds, and not an instant."""
    fires: tuple[int, ...] = ()
    fire_flow: float = 0.0
    implied: bool = False
    """The run that a model with tanks gets, whatever cases the user names."""
    stands_for: int | None = None
    """The peak case whose limits an implied run holds through all its hours."""
    steps: int = 0
    """About how many EPANET takes to reach the case's time, or its end."""


@dataclass(frozen=True, eq=False)
class Loading:
    model: Model
    cases: list[Case]
    start_clock: int
    lesser: dict[Load, float] = field(default_factory=dict)
    """Fires that are let off their flow, and what they must get instead."""

    def fire_at(self, load: Load) -> tuple[int, float] | None:
        if load.fire == NO_FIRE:
            return None
        return load.fire, self.lesser.get(load, self.cases[load.case].fire_flow)

    def loads(self, stage: int = 0) -> list[Load]:
        """A case with fires is also judged before any breaks out."""
        return [
            Load(number, fire, stage)
            for number, case in enumerate(self.cases)
            for fire in (NO_FIRE, *case.fires)
        ]

    def clock(self, time: int) -> str:
        day, minutes = time // DAY, (self.start_clock + time) // 60
        return f"{minutes // 60 % 24:02}:{minutes % 60:02}" + (f", day {day + 1}" if day else "")

    def draw(self, case: int, growth: float) -> Draw:
        draw = self.cases[case].draw
        return draw if growth == 1 else draw._replace(factor=draw.factor * growth)

    def effort(self, loads: list[Load]) -> float:
        """Roughly how many steady states these loads take."""
        ends: dict[tuple[Draw, int], int] = defaultdict(int)
        for load in loads:
            case = self.cases[load.case]
            ends[case.draw, load.stage] = max(ends[case.draw, load.stage], case.steps)
        return len(loads) + sum(ends.values())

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
        """Cases with the same demands share one run of the model.

        A fire breaks out with the tanks and controls as that run has them at its time. The last
        arguments say whether the flows in the pipes are wanted: at instants, in runs and in fires.
        """
        by_draw = defaultdict(list)
        for load in loads:
            by_draw[self.draw(load.case, growth)].append(load)
        for draw, group in by_draw.items():
            cases = {self.cases[load.case] for load in group}
            live = engine(self.model)
            live.set_pipes(pipes)
            live.set_draw(draw)
            instants, runs = record(
                live,
                {case.time for case in cases if not case.span},
                {case.span for case in cases if case.span},
                flows,
                run_flows,
            )
            holding = None
            for load in group:
                case = self.cases[load.case]
                if case.span:
                    yield load, runs[case.span]
                elif load.fire == NO_FIRE or not instants[case.time].converged:
                    yield load, instants[case.time]
                else:
                    held, follows = held_engine(self.model), holding == case.time
                    if not follows:
                        holding = case.time
                        held.hold(instants[case.time].moment)
                    held.set_draw(draw._replace(fire=self.fire_at(load)))
                    yield load, held.disturb(warm and follows, flows and fire_flows)

    def calm(self, pipes: Pipes, case: int, growth: float = 1.0) -> Solution:
        """The case with no fire, at its time; a run, when most water is drawn."""
        span, demands = self.cases[case].span, engine(self.model).demands
        time = demands.peak(self.draw(case, growth), span)[0] if span else 0
        return self.at(pipes, Load(case), time, growth)

    def at(self, pipes: Pipes, load: Load, time: int, growth: float = 1.0) -> Solution:
        """The load's steady state; of a run, that at this time."""
        if not self.cases[load.case].span:
            return next(self.solve(pipes, [load], growth))[1].first
        live = engine(self.model)
        live.set_pipes(pipes)
        live.set_draw(self.draw(load.case, growth))
        return record(live, {time}, set())[0][time]
