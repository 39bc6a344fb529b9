"""Finding and judging programmes."""

from dataclasses import dataclass, replace

import numpy as np

from rehab.hydraulics.limits import Standard
from rehab.hydraulics.loading import NO_FIRE
from rehab.hydraulics.survey import Miss, Survey, survey, survey_stages
from rehab.search.solve import Outcome, solve, verify, with_binding
from rehab.studies.context import reach
from rehab.studies.plan.shortlist import shortlist
from rehab.studies.plan.timeline import Menu, Programme, Timeline

FEW_FIRES = 10
SAFE_MARGIN = 2.0
"""Metres. Fires that keep this much in hand even if nothing is done are solved only for the final plan."""


@dataclass(frozen=True, eq=False)
class Appraisal:
    programme: Programme
    surveys: list[Survey]
    """At each period's end."""
    spend: np.ndarray
    breaks: np.ndarray
    works_cost: float
    repair_cost: float
    """Both as present values."""

    @property
    def holds(self) -> bool:
        return all(found.feasible for found in self.surveys)

    @property
    def shortfall(self) -> float:
        return sum(miss.metres for found in self.surveys for miss in found.misses()) + 1e12 * any(
            s.unsolved for s in self.surveys
        )

    def within(self, budget: np.ndarray) -> bool:
        return bool((self.spend <= budget + 1e-6).all())

    def rank(self, budget: np.ndarray) -> tuple[bool, float, float]:
        return not self.within(budget), round(self.shortfall, 3), self.works_cost + self.repair_cost


class Planner:
    def __init__(self, timeline: Timeline) -> None:
        self.timeline, self.job, self.standard = (
            timeline,
            timeline.setup.job,
            timeline.setup.standard,
        )
        self.job.say("Ageing the network with no work")
        self.screened = self.stated = self._screened()
        self.idle = self.appraise(timeline.idle, self.screened)
        self.out_of_reach: list[Miss] = []
        self.offered = shortlist(timeline, self.idle.surveys)
        self.menu = self._menu(self.offered)

    def _menu(self, offered: np.ndarray) -> Menu:
        menu = self.timeline.menu(offered, self.screened, self.timeline.budget)
        return replace(menu, problem=with_binding(menu.problem, self.idle.surveys))

    def _screened(self) -> Standard:
        timeline, setup, last = self.timeline, self.timeline.setup, int(self.timeline.ends[-1])
        fires = [load for load in self.standard.loads() if load.fire != NO_FIRE]
        if len(fires) <= FEW_FIRES:
            return self.standard
        aged = survey(
            self.standard,
            timeline.pipes(timeline.idle, last),
            timeline.growth(last),
            0,
            self.job.executor,
            fires,
        )
        excess = {
            load: max(aged.tightest[load].metres, min(setup.today.tightest[load].metres, 0))
            for load in fires
        }
        safe = [
            load
            for load in sorted(fires, key=lambda load: -excess[load])[FEW_FIRES:]
            if excess[load] < -SAFE_MARGIN
        ]
        return self.standard.dropping([load._replace(stage=-1) for load in safe])

    def set_aside_unreachable(self) -> None:
        """Limits that no work meets at any price are named, and left out of the search."""
        for any_size in (False, True) if not self.idle.holds else ():
            self.offered = shortlist(self.timeline, self.idle.surveys, any_size)
            problem = self._menu(self.offered).problem
            reachable, beyond = reach.within_reach(
                problem, verify(problem, problem.strongest, self.job), self.job
            )
            if not beyond:
                break
            if any_size and not reach.is_most(problem, beyond):
                eased, self.out_of_reach = reachable.standard, beyond
                self.standard = replace(
                    eased, dropped=self.standard.dropped | (eased.dropped - self.screened.dropped)
                )
                self.screened, self.idle = eased, self.appraise(self.timeline.idle, eased)
        self.menu = self._menu(self.offered)

    def appraise(
        self, programme: Programme, standard: Standard, surveys: list[Survey] | None = None
    ) -> Appraisal:
        timeline = self.timeline
        stages = [
            (timeline.pipes(programme, year), timeline.growth(year))
            for year in timeline.ends.tolist()
        ]
        surveys = surveys or survey_stages(standard, stages, self.job.executor)
        spend, breaks = timeline.spend(programme), timeline.breaks(programme)
        return Appraisal(
            programme,
            surveys,
            spend,
            breaks,
            float(spend @ timeline.discount),
            float(breaks @ timeline.repair_value),
        )

    def as_stated(self, found: Appraisal) -> Appraisal:
        """Against the limits that are out of reach too, as the reader should see it."""
        return self.appraise(found.programme, self.stated) if self.out_of_reach else found

    def optimise(self, starts: list[Programme], share: float) -> tuple[Appraisal, Outcome]:
        designs = [self.menu.design(start) for start in starts]
        outcome = solve(self.menu.problem, self.job, designs, "Searching for the best plan", share)
        self.menu = replace(self.menu, problem=outcome.problem)
        partly = self.screened.dropped != self.standard.dropped
        found = self.appraise(
            self.menu.programme(outcome.best.design),
            self.standard,
            None if partly else outcome.surveys,
        )
        if (
            outcome.feasible and not found.holds and not self.job.stop.is_set()
        ):  # the works harm a fire that was safe
            self.screened = self.standard
            self.menu = replace(
                self.menu,
                problem=with_binding(
                    replace(outcome.problem, standard=self.standard), found.surveys
                ),
            )
            found = self.refine(found.programme, self.timeline.budget, "Mending the plan")
        return found, outcome

    def refine(self, start: Programme, budget: np.ndarray, label: str) -> Appraisal:
        """A short search under another budget."""
        problem = self.menu.problem
        assert problem.budget is not None
        problem = replace(
            problem, standard=self.screened, budget=problem.budget._replace(limit=budget)
        )
        outcome = solve(problem, self.job, [self.menu.design(start)], label, quick=True)
        self.menu = replace(
            self.menu, problem=replace(self.menu.problem, loads=outcome.problem.loads)
        )
        return self.appraise(
            self.menu.programme(outcome.best.design), self.screened, outcome.surveys
        )

    def short_sighted(self) -> Appraisal:
        """Each period does the cheapest work that holds its own end, and looks no further."""
        timeline, programme = self.timeline, self.timeline.idle
        for period, year in enumerate(timeline.ends.tolist()):
            found = survey(
                self.screened,
                timeline.pipes(programme, year),
                timeline.growth(year),
                period,
                self.job.executor,
            )
            if found.feasible or self.job.stop.is_set():
                continue
            untouched = (timeline.action[programme.option] == "keep")[timeline.options.decision]
            offered = self.offered & untouched[:, None] & (np.arange(len(timeline.ends)) == period)
            menu = timeline.menu(offered, self.screened.only(period), timeline.budget, programme)
            weight = timeline.cost[menu.pairs.option]
            problem = with_binding(replace(menu.problem, weight=weight, offset=0.0), [found])
            outcome = solve(
                problem,
                self.job,
                [menu.design(programme)],
                f"Mending the failures of {year} alone",
                quick=True,
            )
            programme = menu.programme(outcome.best.design)
        return self.appraise(programme, self.screened)

    def other_budgets(self, plan: Appraisal) -> list[tuple[float, Appraisal]]:
        """Plans for even budgets: the least that holds service, by bisection, and some that do not."""
        timeline, job = self.timeline, self.job
        tried: list[tuple[float, Appraisal]] = []

        def attempt(budget: float, start: Programme) -> Appraisal:
            found = self.refine(
                start,
                np.full(len(timeline.ends), budget),
                f"Trying another budget ({len(tried) + 1})",
            )
            tried.append(
                (
                    budget if np.isfinite(budget) and not found.holds else float(found.spend.max()),
                    found,
                )
            )
            return found

        enough = plan
        for start in (plan.programme, self.menu.programme(self.menu.problem.strongest)):
            if not enough.holds and not job.stop.is_set():
                enough = attempt(np.inf, start)
        if enough.holds and not self.idle.holds:
            low = 0.0 if plan.holds else float(timeline.budget.min())
            wanted = timeline.setup.scenario.plan.budget_curve
            for _ in range((3 if self.menu.problem.size < 50 else 2) * wanted if plan.holds else 6):
                high = float(enough.spend.max())
                if (
                    job.stop.is_set()
                    or high - low < 0.03 * high
                    or (plan.holds and min(job.seconds_left - 3, job.solves_left) < 1)
                ):
                    break
                budget = float(f"{(low + high) / 2:.3g}")
                found = attempt(budget, enough.programme)
                enough, low = (
                    (found, low)
                    if found.holds and found.within(np.array(budget))
                    else (enough, budget)
                )
        return [(budget, found) for budget, found in tried if found.within(np.array(budget))]
