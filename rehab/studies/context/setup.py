"""Everything a study starts from: the network, its assets, its limits, and how it does today."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from rehab.assets.ageing import Ageing, build_ageing
from rehab.assets.breaks import BreakRates, break_rates
from rehab.assets.join import Assets, load_assets
from rehab.assets.selection import Selector
from rehab.errors import InputError, count, some
from rehab.hydraulics import storage
from rehab.hydraulics.build import build_standard
from rehab.hydraulics.health import Ailment, examine, unsteady_fires
from rehab.hydraulics.limits import TOLERANCE, Standard, elements
from rehab.hydraulics.model import Model
from rehab.hydraulics.survey import Miss, Survey, survey
from rehab.job import Job
from rehab.network.geometry import coordinate_system
from rehab.network.model import Network, Pipes
from rehab.network.reader import read_network
from rehab.scenario.files import locate
from rehab.scenario.schema import Scenario
from rehab.search.options import Stage
from rehab.studies.works.choices import Choices, build_choices

if TYPE_CHECKING:
    from pyproj import CRS

DECIDING = ("design", "plan", "tradeoff")


@dataclass
class Setup:
    scenario: Scenario
    job: Job
    network: Network
    crs: "CRS | None"
    assets: Assets
    selector: Selector
    decided: Choices | None
    reference: Pipes
    """As given, with the strongest option in place of any placeholder."""
    standard: Standard
    """Without the limits that are exempt because they fail already."""
    today: Survey
    """The reference against every stated limit."""
    health: list[Ailment]
    exempted: list[Miss] = field(default_factory=list)
    left_out: str = ""
    """The same, in a sentence."""
    warnings: list[str] = field(default_factory=list)

    @property
    def choices(self) -> Choices:
        assert self.decided is not None, "only deciding studies have choices"
        return self.decided

    @cached_property
    def ageing(self) -> Ageing:
        return build_ageing(self.selector)

    @cached_property
    def breaks(self) -> BreakRates:
        return break_rates(self.selector, self.warnings)

    @property
    def growth(self) -> float:
        """For the studies of a single moment."""
        return growth_by(self.scenario, self.scenario.demand.year or self.scenario.today)

    @cached_property
    def before(self) -> Survey:
        """With no work, against the limits and at the demand that the study holds to."""
        same = self.growth == 1 and not self.exempted
        return self.today if same else self.survey(self.reference, self.growth)

    def aged(self, years: float, pace: float = 1.0) -> Pipes:
        return self.reference._replace(roughness=self.ageing.existing(pace * years))

    def survey(self, pipes: Pipes, growth: float, stage: int = 0) -> Survey:
        return survey(self.standard, pipes, growth, stage, self.job.executor)


def growth_by(scenario: Scenario, year: float) -> float:
    """Demand in a calendar year, as a multiple of the model's."""
    demand = scenario.demand
    if demand.factors:
        years, factors = zip(*sorted(({scenario.today: 1.0} | demand.factors).items()), strict=True)
        return float(np.interp(year, years, factors))
    return float((1 + demand.growth) ** (year - scenario.today))


def prepare(scenario: Scenario, job: Job, network: Network | None = None) -> Setup:
    job.say("Reading the network")
    network = network or read_network(
        locate(scenario, scenario.network), scenario.hints(scenario.network).encoding
    )
    notes = list(network.notes)
    crs = coordinate_system(scenario, network, notes)
    assets = load_assets(scenario, network, crs)
    notes += assets.notes
    selector = Selector(scenario, network, assets, crs)
    choices = _choices(selector, notes) if scenario.study in DECIDING else None
    reference, unbuilt = network.pipes, np.zeros(network.n_pipes, bool)
    if choices:
        unbuilt = choices.unbuilt(network.n_pipes)
        strongest = Stage(reference, choices.state).pipes(
            choices.options, choices.options.count - 1
        )
        reference = Pipes(*np.where(network.placeholders & unbuilt, strongest, reference))
    omega = scenario.hydraulics.hazen_williams_constant
    if omega and network.headloss != "H-W":
        raise InputError(
            f"{scenario.name}, hydraulics.hazen_williams_constant: {network.name} does not use "
            "Hazen-Williams. Remove it."
        )
    model = Model(network, choices.twins if choices else np.zeros(0, int), omega)
    job.say("Solving the network as it is")
    standard = build_standard(scenario, model, reference, unbuilt, notes)
    today = survey(standard, reference, executor=job.executor)
    health = examine(network, today, standard.loading, unbuilt)
    notes += [ailment.text for ailment in health if ailment.text] + unsteady_fires(
        standard.loading, reference
    )
    setup = Setup(
        scenario,
        job,
        network,
        crs,
        assets,
        selector,
        choices,
        reference,
        standard,
        today,
        health,
        warnings=notes,
    )
    default = "exempt" if scenario.study in ("critical", "ageing") else "fix"
    if (scenario.limits.already_failing or default) == "exempt" and scenario.study != "check":
        _exempt_failing(setup)
    if scenario.study in ("design", "tradeoff", "critical") and len(network.tanks.node):
        if not network.placeholders.any():
            setup.standard = storage.keeping_tanks(setup.standard, setup.before, 0)
        if scenario.study != "critical":
            setup.standard = storage.keeping_pressure(setup.standard, setup.before, 0)
    return setup


def _choices(selector: Selector, notes: list[str]) -> Choices:
    scenario, groups = selector.scenario, []
    problems: list[str] = []
    for number, decision in enumerate(scenario.decisions, 1):
        known = len(problems)
        groups.append(selector.select(decision, f"decisions[{number}]", problems))
        if not len(groups[-1]) and len(problems) == known:
            problems.append(
                f"{scenario.name}, decisions[{number}]: chooses no pipe. Widen or remove it."
            )
    return build_choices(scenario, selector.network, groups, problems, notes)


def without_hopeless_fires(
    standard: Standard, pipes: Pipes, growth: float, stage: int | None, surveyed: Survey, job: Job
) -> tuple[Standard, list[Miss]]:
    """Leaves out the junctions that are short of the residual with no fire, then the fires that fail."""
    loading, left_out = standard.loading, []
    fires = [load for load in surveyed.failing if loading.cases[load.case].fires]
    for case, load in {load.case: load for load in fires}.items():
        calm = loading.calm(pipes, case, growth)
        short = standard.bounds[case]["fire_pressure"] - calm.pressure
        standard = standard.waiving(case, stage, "fire_pressure", short > TOLERANCE)
        left_out += [
            Miss(load._replace(fire=-1), "fire_pressure", int(j), short[j])
            for j in np.flatnonzero(short > TOLERANCE)
        ]
    found = (
        survey(standard, pipes, growth, stage or 0, job.executor, fires) if left_out else surveyed
    )
    failing = [load for load in found.missing if load.fire >= 0]
    dropped = [load._replace(stage=-1) if stage is None else load for load in failing]
    return standard.dropping(dropped), left_out + [found.tightest[load] for load in failing]


def waiving(standard: Standard, misses: list[Miss], stage: int | None) -> Standard:
    network = standard.loading.model.network
    for case, kind in {(miss.load.case, miss.kind) for miss in misses}:
        off = np.zeros(len(elements(network, kind)[1]), bool)
        off[[miss.element for miss in misses if (miss.load.case, miss.kind) == (case, kind)]] = True
        standard = standard.waiving(case, stage, kind, off)
    return standard


def set_aside(standard: Standard, misses: list[Miss], found: Survey, stage: int | None) -> Standard:
    """A junction that is let off its minimum pressure must still stay above zero, if it is now."""
    floored = [
        m
        for m in misses
        if m.kind == "min_pressure" and found.cases[m.load.case].lowest[m.element] > 1
    ]
    for case in {miss.load.case for miss in floored}:
        nodes = np.zeros(standard.loading.model.network.n_junctions, bool)
        nodes[[miss.element for miss in floored if miss.load.case == case]] = True
        standard = standard.lowering(case, nodes, 0.0)
    return waiving(standard, list(set(misses) - set(floored)), stage)


def _exempt_failing(setup: Setup) -> None:
    cases = setup.standard.loading.cases
    misses = [miss for miss in setup.today.misses() if not cases[miss.load.case].fires]
    setup.standard = set_aside(setup.standard, misses, setup.today, None)
    fires: list[Miss] = []
    if any(cases[load.case].fires for load in setup.today.failing):
        setup.standard, fires = without_hopeless_fires(
            setup.standard, setup.reference, 1.0, None, setup.today, setup.job
        )
    setup.exempted = misses + fires
    names = {
        "junction": {
            setup.network.junction_ids[m.element]
            for m in setup.exempted
            if "pressure" in m.kind and m.load.fire < 0
        },
        "pipe": {setup.network.pipe_ids[m.element] for m in misses if "pressure" not in m.kind},
        "fire site": {setup.network.junction_ids[m.load.fire] for m in fires if m.load.fire >= 0},
    }
    if parts := [
        f"{count(len(found), noun)} ({some(sorted(found), 4)})"
        for noun, found in names.items()
        if found
    ]:
        setup.left_out = f"This leaves out what fails already today: {some(parts)}."
        setup.warnings.append(setup.left_out)
