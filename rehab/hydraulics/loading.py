"""Loading cases, and the steady states they stand for."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from rehab.hydraulics.engine import engine, held_engine
from rehab.hydraulics.model import Model
from rehab.hydraulics.solution import Draw, Solution
from rehab.network.model import Pipes

NO_FIRE = -1


class Load(NamedTuple):
    """One hour of a case, or one of its fires, at one stage of a plan."""

    case: int
    time: int = 0
    fire: int = NO_FIRE
    stage: int = 0


@dataclass(frozen=True, eq=False)
class Case:
    name: str
    draw: Draw
    times: tuple[int, ...] = (0,)
    """Seconds from the model's start."""
    span: int = 0
    """A load covers every step that EPANET takes in this long from its time; 0 is an instant."""
    fires: tuple[int, ...] = ()
    fire_flow: float = 0.0
    lesser: dict[int, float] = field(default_factory=dict)
    """Sites that are asked for less, because the fire flow is out of their reach."""

    def fire_at(self, site: int) -> tuple[int, float] | None:
        return None if site == NO_FIRE else (site, self.lesser.get(site, self.fire_flow))


@dataclass(frozen=True, eq=False)
class Loading:
    model: Model
    cases: list[Case]
    start_clock: int

    def loads(self, stage: int = 0) -> list[Load]:
        return [
            Load(number, time, fire, stage)
            for number, case in enumerate(self.cases)
            for time in case.times
            for fire in case.fires or (NO_FIRE,)
        ]

    def clock(self, time: int) -> str:
        day, minutes = time // 86400, (self.start_clock + time) // 60
        return f"{minutes // 60 % 24:02}:{minutes % 60:02}" + (f", day {day + 1}" if day else "")

    def draw(self, case: int, growth: float) -> Draw:
        draw = self.cases[case].draw
        return draw._replace(factor=draw.factor * growth)

    def solve(
        self, pipes: Pipes, loads: Iterable[Load], growth: float = 1.0, warm: bool = False
    ) -> Iterator[tuple[Load, Solution]]:
        """Every state of these loads. Cases with the same demands share one run of the model.

        A fire is solved with the tanks and controls as that run has them at its time.
        """
        by_draw = defaultdict(list)
        for load in loads:
            by_draw[self.draw(load.case, growth)].append(load)
        for draw, group in by_draw.items():
            windows = {(load.time, self.cases[load.case].span) for load in group}
            steps = self._steps(pipes, draw, windows)
            holding = None
            for load in group:
                case = self.cases[load.case]
                moments = steps[load.time, case.span]
                if load.fire == NO_FIRE or not moments[0].converged:
                    yield from ((load, moment) for moment in moments)
                    continue
                held, follows = held_engine(self.model), holding is moments[0]
                if not follows:
                    holding = moments[0]
                    held.hold(holding)
                held.set_draw(draw._replace(fire=case.fire_at(load.fire)))
                yield load, held.solve(warm and follows)

    def moment(self, pipes: Pipes, case: int, time: int, growth: float = 1.0) -> Solution:
        """The case at an instant, with no fire."""
        return self._steps(pipes, self.draw(case, growth), {(time, 0)})[time, 0][0]

    def vary(
        self, pipes: Pipes, load: Load, growth: float, variants: Iterable[Pipes]
    ) -> Iterator[Solution]:
        """The load with other pipes, while tanks and controls stay as they are with `pipes`."""
        case, held = self.cases[load.case], held_engine(self.model)
        held.hold(self.moment(pipes, load.case, load.time, growth))
        held.set_draw(self.draw(load.case, growth)._replace(fire=case.fire_at(load.fire)))
        for number, variant in enumerate(variants):
            held.set_pipes(variant)
            yield held.solve(warm=number > 0)

    def _steps(
        self, pipes: Pipes, draw: Draw, windows: set[tuple[int, int]]
    ) -> dict[tuple[int, int], list[Solution]]:
        live = engine(self.model)
        live.set_pipes(pipes)
        live.set_draw(draw)
        until = max(time + max(span - 1, 0) for time, span in windows)
        if until == 0:
            return {(0, 0): [live.solve()]}

        def wanted(now: int) -> bool:
            return any(time - live.step < now <= time + span for time, span in windows)

        steps = list(live.run(until, wanted))
        times = np.array([step.time for step in steps])
        found = {}
        for time, span in windows:
            in_effect = max(int(np.searchsorted(times, time, "right")) - 1, 0)
            found[time, span] = steps[
                in_effect : max(in_effect + 1, int(np.searchsorted(times, time + span)))
            ]
        return found
