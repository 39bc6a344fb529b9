"""What each project does for the fire flows and pressures that have a price.

Each project is left out alone. The effect is first predicted from the head that its pipes lose. That
misses what a project does by keeping a tank fuller, so one that the prediction does not justify is solved.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from scipy.sparse import csr_array

from rehab.hydraulics.surveys.screening import Variant
from rehab.hydraulics.surveys.supply import Needs, measure_at_stages
from rehab.search.shortfall.offer import Offer, WorkSelection
from rehab.search.shortfall.search import ShortfallSearch
from rehab.search.shortfall.tariff import Tariff
from rehab.studies.plan.model.programme import Works
from rehab.studies.plan.verify.appraisal import Appraisal
from rehab.studies.plan.verify.gate import ModelGate
from rehab.studies.works.offering import resistance

NOTICED = 0.02
"""Of the largest gain of one project: a smaller one is not counted among those that it helps."""
NOTICED_FLOW = 0.01
NOTICED_PRESSURE = 0.1
"""A share of a fire's flow, and metres: the least gain by which a site or a customer is said to be helped."""
MATERIAL_FLOW = 0.05
"""Hydrants' worth. A project that does not repay its cost must make up this much missing flow at some check."""
LEAST_PART = 0.25
"""Of the least return. If a gain brings less, the project is in truth the renewal of a sound main."""
MOST_WORK = 100_000_000
"""Pipes, times the rows of the tariff that are solved, for all the projects that are solved outright."""
ROUNDING = 1e-6
"""A predicted gain is ignored below this share of the plan's shortfall cost, plus this much money."""


class Gain(NamedTuple):
    """What a project is worth, and the need that it helps most at the first check where that matters."""

    decisions: np.ndarray
    worth: float
    """The present value of the shortfalls that leaving it out would be expected to add, margins included."""
    saved: float
    """The same for the flows and pressures as the model gives them, which is how the ledger counts."""
    year: int
    need: int
    without: float
    with_it: float
    """The need's levels. Both are solved."""
    others: int
    """How many other junctions it helps, of those that would be short."""
    hydrants: int
    customers: float
    """Those that would be short without it, and that it helps."""
    is_noticeable: bool
    """False if it gives no place more than a few centimetres, or a hundredth of a fire's flow."""
    is_solved: bool = False
    """If not, the worth and the counts are predicted."""
    is_material: bool = True
    """False if it only adds margin, or makes up only the last few per cent of one fire's flow."""


def gains_of(trial: "LeavingOut") -> list[Gain]:
    """Return a gain for each project that lessens a shortfall, or that was solved to see if it does."""
    setup = trial.gate.setup
    timeline = trial.gate.timeline
    plan = trial.plan
    projects = [
        project for project in timeline.projects(plan.programme) if timeline.modelled[project].any()
    ]
    if not (projects and len(trial.tariff)) or setup.job.stop.is_set():
        return []
    levels, gains = trial.predicted(projects)
    work = 0
    for number in _unjustified(plan, projects, gains):
        work += setup.network.n_pipes * trial.rows_after(projects[number])
        if work > MOST_WORK or setup.job.stop.is_set():
            break
        gains[number], _ = trial.solved(projects[number], levels)
    return [gains[number] for number in sorted(gains)]


def _unjustified(plan: Appraisal, projects: list[np.ndarray], gains: dict[int, Gain]) -> list[int]:
    """Return the numbers of the projects that their predicted gains do not justify, worst first."""

    def unjustified_cost(number: int) -> float:
        gain = gains.get(number)
        worth = counted_worth(plan, gain) if gain else 0.0
        return cost_to_justify(plan, projects[number]) - worth

    doubted = [number for number in range(len(projects)) if unjustified_cost(number) > 0]
    return sorted(doubted, key=unjustified_cost, reverse=True)


def counted_worth(plan: Appraisal, gain: Gain) -> float:
    """Return the worth of a gain as a reason for its project; 0 if the gain is too slight to be one.

    A gain that is noticeable but not material counts only if the project repays its cost in full.
    """
    if not gain.is_noticeable:
        return 0.0
    if gain.is_material:
        return gain.worth
    ledger = plan.aim.ledger
    works = _works_of(plan, gain.decisions)
    repays = gain.saved + ledger.avoided(works).sum() >= ledger.net_cost(works).sum()
    return gain.worth if repays else 0.0


def _works_of(plan: Appraisal, decisions: np.ndarray) -> Works:
    """Return the plan's first works on these decisions."""
    programme = plan.programme
    return plan.aim.ledger.schedule.lasting(programme.option[decisions], programme.year[decisions])


def cost_to_justify(plan: Appraisal, decisions: np.ndarray) -> float:
    """Return what a project's gain must be worth for the project to be done; 0 if it needs no gain.

    It needs none if it is forced, or renews a main that is worth renewing. Otherwise the gain must
    make up what the project adds to the plan's score.
    """
    aim = plan.aim
    schedule = aim.ledger.schedule
    works = _works_of(plan, decisions)
    if schedule.forced[decisions].any() or aim.is_worth_doing(works).any():
        return 0.0
    added_to_score = aim.cost(works).sum() + aim.site_cost(works.year[0])
    if not aim.is_best_use:
        return float(added_to_score)
    return float(max(added_to_score, LEAST_PART * aim.money * aim.ledger.net_cost(works).sum()))


def is_chief_benefit(plan: Appraisal, gain: Gain) -> bool:
    """Return whether a project's gain is noticeable, and worth more than the breaks that the project avoids."""
    avoided = plan.aim.ledger.avoided(_works_of(plan, gain.decisions))
    return bool(gain.is_noticeable and gain.worth > avoided.sum())


@dataclass(frozen=True, eq=False)
class LeavingOut:
    """A plan, tried without one project at a time. Levels have a value for each row of the tariff."""

    gate: ModelGate
    plan: Appraisal
    tariff: Tariff
    stages: list[int]
    """The stage of each of the tariff's checks."""

    @classmethod
    def of(cls, gate: ModelGate, plan: Appraisal, tariff: Tariff, stages: list[int]) -> Self:
        """Return the trial of a plan, on those rows of a tariff that have a price."""
        priced = tariff.take(tariff.price > 0)
        return cls(gate, plan, replace(priced, required=np.full(len(priced), -np.inf)), stages)

    def levels(self) -> np.ndarray:
        """Return the levels that the whole plan gives."""
        checks = self.tariff.checks
        variants = [self._without(np.zeros(0, int), check) for check in checks]
        needs = [self.tariff.needs_at(check) for check in checks]
        return np.concatenate(self._measured(variants, needs, checks))

    def predicted(self, projects: list[np.ndarray]) -> tuple[np.ndarray, dict[int, Gain]]:
        """Return the plan's levels; and by project, the gains that are predicted and that one solve bears out."""
        gate = self.gate
        variants = [gate.timeline.variant(self.plan.programme, stage) for stage in self.stages]
        offer = _offer(gate, projects, variants, self.stages)
        search = ShortfallSearch(
            gate.setup.stated,
            self.tariff,
            offer,
            lambda _, check: variants[check],
            gate.setup.job,
            self.stages,
        )
        solved = search.solved(
            WorkSelection(np.ones(len(projects), int), np.zeros(len(projects), int))
        )
        draft = search.draft(solved)
        forecast = draft.forecast
        planned = forecast.selection
        cost_with_all = forecast.row_cost.copy()
        levels_with_all = forecast.levels()

        gains = {}
        rows = []
        for unit, number in enumerate(draft.units.tolist()):
            forecast.take(planned.changed(unit, 0, 0))
            added = forecast.row_cost - cost_with_all
            if added.sum() > ROUNDING * cost_with_all.sum() + ROUNDING:
                row, gain = self._gain(projects[number], levels_with_all, forecast.levels(), added)
                gains[number] = gain._replace(with_it=float(solved.levels[row]))
                rows.append(row)
        return solved.levels, self._borne_out(gains, rows)

    def solved(self, decisions: np.ndarray, with_it: np.ndarray) -> tuple[Gain, np.ndarray]:
        """Return one project's gain, and the levels without it. Every row is solved from its year on."""
        tariff = self.tariff
        checks = self._checks_after(decisions)
        variants = [self._without(decisions, check) for check in checks]
        needs = [tariff.needs_at(check) for check in checks]
        without = with_it.copy()
        for check, levels in zip(checks, self._measured(variants, needs, checks), strict=True):
            without[tariff.check == check] = levels
        added = tariff.cost(without) - tariff.cost(with_it)
        _, gain = self._gain(decisions, with_it, without, added)
        return gain._replace(is_solved=True), without

    def rows_after(self, decisions: np.ndarray) -> int:
        """Return how many rows `solved` has to solve for a project."""
        return int(np.isin(self.tariff.check, self._checks_after(decisions)).sum())

    def _checks_after(self, decisions: np.ndarray) -> list[int]:
        """Return the tariff's checks by which a project is done."""
        year = self.plan.programme.year[decisions[0]]
        moments = [self.gate.timeline.checks[stage] for stage in self.stages]
        return [check for check in self.tariff.checks if year < moments[check].done_before]

    def _gain(
        self, decisions: np.ndarray, with_it: np.ndarray, without: np.ndarray, added: np.ndarray
    ) -> tuple[int, Gain]:
        """Return the row that a project helps most, and its gain. `added` is each row's extra cost without it."""
        tariff = self.tariff
        wants = self.gate.baseline.wants
        is_raised = is_noticeable_rise(with_it - without, tariff.is_fire) & (added > 0)
        relief = np.minimum(with_it, tariff.wanted) - without
        is_eased = is_raised & is_noticeable_rise(relief, tariff.is_fire)
        is_material = is_eased & _is_material_at(tariff, np.where(is_eased, relief, 0.0))
        # The gain that justifies the project is named before a slighter one, or a mere margin.
        weighed = added
        if is_material.any():
            weighed = np.where(is_material, added, 0.0)
        elif is_eased.any():
            weighed = np.where(is_eased, added, 0.0)
        elif is_raised.any():
            weighed = np.where(is_raised, added, 0.0)
        is_helped = weighed >= min(NOTICED * weighed.max(), weighed.max())
        at_first_check = tariff.check == tariff.check[is_helped].min()
        row = int(np.where(at_first_check, weighed, -np.inf).argmax())
        was_short = at_first_check & is_raised & (without < tariff.wanted)
        as_modelled = replace(tariff, margin=np.zeros(len(tariff)))
        junctions = np.unique(tariff.junction[was_short & ~tariff.is_fire])
        return row, Gain(
            decisions=decisions,
            worth=max(float(added.sum()), 0.0),
            saved=max(
                float(as_modelled.cost(without).sum() - as_modelled.cost(with_it).sum()), 0.0
            ),
            year=self.gate.timeline.checks[self.stages[tariff.check[row]]].year,
            need=wants.places(*self._need(row))[0],
            without=float(without[row]),
            with_it=float(with_it[row]),
            others=len(set(tariff.junction[was_short]) - {tariff.junction[row]}),
            hydrants=len(np.unique(tariff.junction[was_short & tariff.is_fire])),
            customers=float(wants.customers[junctions].sum()),
            is_noticeable=bool(is_raised.any() and added.sum() > 0),
            is_material=bool(is_material.any()),
        )

    def _borne_out(self, gains: dict[int, Gain], rows: list[int]) -> dict[int, Gain]:
        """Return the gains whose row does fall when solved without the project, with the solved level."""
        variants = [
            self._without(gain.decisions, self.tariff.check[row])
            for gain, row in zip(gains.values(), rows, strict=True)
        ]
        levels = self._measured(
            variants, [self._need(row) for row in rows], self.tariff.check[rows].tolist()
        )
        borne_out = {}
        for (number, gain), row, (without,) in zip(gains.items(), rows, levels, strict=True):
            if without < gain.with_it:
                is_noticeable = is_noticeable_rise(gain.with_it - without, self.tariff.is_fire[row])
                relief = min(gain.with_it, self.tariff.wanted[row]) - without
                is_eased = is_noticeable_rise(relief, self.tariff.is_fire[row])
                borne_out[number] = gain._replace(
                    without=float(without),
                    is_noticeable=bool(is_noticeable),
                    is_material=gain.is_material and bool(is_eased),
                )
        return borne_out

    def _need(self, row: int) -> Needs:
        tariff = self.tariff
        return Needs(tariff.case, tariff.junction, tariff.is_fire).take(np.array([row]))

    def _without(self, decisions: np.ndarray, check: int) -> Variant:
        """Return the plan's pipes and demand at one of the tariff's checks, less one project."""
        timeline = self.gate.timeline
        moment = timeline.checks[self.stages[check]]
        left_out = np.flatnonzero(np.isin(timeline.decision_of_pipe, decisions))
        pipes = timeline.pipes(self.plan.programme, moment, but=left_out)
        return Variant(pipes, timeline.growth(moment.year))

    def _measured(
        self, variants: list[Variant], needs: list[Needs], checks: list[int]
    ) -> list[np.ndarray]:
        setup = self.gate.setup
        stages = [self.stages[check] for check in checks]
        supplies = measure_at_stages(
            setup.stated, stages, variants, needs, None, setup.job.executor
        )
        return [supply.level for supply in supplies]


def is_noticeable_rise(rise: np.ndarray, is_fire: np.ndarray) -> np.ndarray:
    """Return, for each need, whether a rise in its level is large enough to report."""
    return np.asarray(rise > np.where(is_fire, NOTICED_FLOW, NOTICED_PRESSURE))


def _is_material_at(tariff: Tariff, relief: np.ndarray) -> np.ndarray:
    """Return, for each row, whether it is a pressure, or a fire at a check where enough flow is made up.

    `relief` is how much of each row's shortfall is made up.
    """
    flow_by_check = np.bincount(tariff.check, relief * tariff.is_fire)
    return np.asarray(~tariff.is_fire | (flow_by_check[tariff.check] >= MATERIAL_FLOW))


def _offer(
    gate: ModelGate, projects: list[np.ndarray], variants: list[Variant], stages: list[int]
) -> Offer:
    """Return the projects as an offer to the shortfall search: each a unit with one level, at no cost."""
    timeline = gate.timeline
    network = gate.setup.network
    pipes = np.arange(network.n_pipes)
    project_of = np.full(len(timeline.decisions) + 1, -1)
    for number, decisions in enumerate(projects):
        project_of[decisions] = number
    ratios = np.ones((len(stages), network.n_pipes, 2))
    for check, (stage, variant) in enumerate(zip(stages, variants, strict=True)):
        with_no_work = resistance(network, pipes, timeline.base(timeline.checks[stage].year))
        ratios[check, :, 1] = resistance(network, pipes, variant.pipes) / with_no_work
    free = np.zeros((len(projects), 2, 1))
    return Offer(
        unit_of_pipe=project_of[timeline.decision_of_pipe[pipes]],
        resistance=ratios,
        in_effect=np.ones((1, len(stages)), bool),
        cost=free,
        price=free,
        counted=np.ones((1, 1), bool),
        limit=np.full(1, np.inf),
        setup_cost=np.zeros(1),
        setup_price=np.zeros(1),
        touching=csr_array((len(projects), len(projects))),
    )
