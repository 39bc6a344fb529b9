"""What a study of a model starts from: the network, its limits, and how it does today."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rehab.assets.joining.done import built_into, done_works
from rehab.assets.joining.records import load_records
from rehab.assets.wear.ageing import PipeAgeing, build_ageing
from rehab.errors import InputError
from rehab.hydraulics.epanet.model import Model
from rehab.hydraulics.standards.build import build_standard
from rehab.hydraulics.standards.limits import Standard
from rehab.hydraulics.standards.loading import Fast
from rehab.hydraulics.standards.misses import Miss, Survey
from rehab.hydraulics.surveys.health import ModelFault, examine, unsteady_fires
from rehab.hydraulics.surveys.solver_choice import choose_solver, disagreement_note, using
from rehab.job import Job
from rehab.network.model import Network, Pipes
from rehab.network.reader import read_network
from rehab.scenario.files import locate
from rehab.scenario.schema import Scenario
from rehab.search.options import Stage
from rehab.studies.choices.by_pipe import Choices
from rehab.studies.context.basis import Basis, prepare_basis
from rehab.studies.context.concessions import short_at_other_hours
from rehab.studies.context.demand import growth_by
from rehab.studies.context.state import State, solved_state, with_fire_flows

WATCHING = ("critical", "ageing")
"""The studies that mend nothing, and so by default exempt what fails today."""


@dataclass(frozen=True, eq=False)
class Setup(Basis):
    """A study's inputs with its model, its stated limits, and the network solved as it is today."""

    network: Network
    decided: Choices | None
    """The works on offer for the model's pipes, if the study chooses works."""
    reference: Pipes
    """The pipes as given, with the strongest option in place of any placeholder."""
    stated: Standard
    today: State
    """The reference, at the model's own demand."""
    health: tuple[ModelFault, ...]
    notes_on_inputs: int
    """How many of the notes came before the model was solved."""
    truly_failing: list[Miss] | None = None
    """What fails today, if the network has been made worse than it is."""
    idle: "Setup | None" = None
    """If remedies have been built into the network: the same with them idle, which is "no work"."""
    later: State | None = None
    """If works are being proposed for a later year: the state then, with no work."""

    @property
    def choices(self) -> Choices:
        """The works on offer for the model's pipes, in a study that chooses works."""
        assert self.decided is not None, "only deciding studies have choices"
        return self.decided

    @cached_property
    def ageing(self) -> PipeAgeing:
        """How the roughness of the pipes changes with the years."""
        return build_ageing(self.records, self.network)

    @property
    def growth(self) -> float:
        """The demand of a study of a single moment, as a multiple of the model's."""
        if self.later:
            return self.later.growth
        return growth_by(self.scenario, self.scenario.demand.year or self.scenario.today)

    @cached_property
    def before(self) -> State:
        """The state with no work, at the demand of a study of a single moment."""
        if self.later:
            return self.later
        if self.idle:
            return self.idle.before
        if self.growth == 1:
            return self.today
        state = solved_state(self.stated, self.reference, self.growth, 0, self.job.executor)
        return with_fire_flows(state, "failing", self.job.executor)

    @property
    def is_built(self) -> bool:
        """Whether the model is a network that exists, so that "today" and "no work" mean something."""
        return not self.network.placeholders.any()

    @property
    def has_today(self) -> bool:
        """Whether what fails in the model as given is worth telling: a few dummy links do not alter that."""
        return self.scenario.study == "check" or self.network.is_nearly_built

    @property
    def exempts_today(self) -> bool:
        """Whether what fails today is let off."""
        study = self.scenario.study
        design = self.scenario.design
        if study == "check":
            return False
        rule = self.scenario.limits.already_failing
        if study in ("design", "tradeoff") and design.already_failing:
            rule = design.already_failing
        if rule:
            return rule == "exempt"
        return study in WATCHING or (study == "design" and design.objective == "leakage")

    @cached_property
    def failing_today(self) -> list[Miss]:
        """The stated limits that are missed today, worst first."""
        if self.truly_failing is not None:
            return self.truly_failing
        return self.today.stated.misses()

    @cached_property
    def failing_subjects(self) -> set[tuple[int, str, int]]:
        """The `Miss.subject` of each limit that is missed today."""
        return {miss.subject for miss in self.failing_today}

    @cached_property
    def failing_at_other_hours(self) -> list[Miss]:
        """The junctions that have their minimum pressure at the peak, but not all through the run."""
        return short_at_other_hours(self.stated, self.today.stated)

    def with_every_fire_flow(self, state: State) -> State:
        """Return the state with the flow available at every fire; after a stop, only at the worst."""
        if any(case.fires for case in self.stated.loading.cases):
            self.job.say("Finding the fire flow available")
        return with_fire_flows(
            state, "worst" if self.job.stop.is_set() else "every", self.job.executor
        )

    def aged(self, years: float, pace: float = 1.0) -> Pipes:
        """Return the reference pipes after so many years of ageing, at `pace` times the usual rate."""
        return self.reference._replace(roughness=self.ageing.existing(pace * years))


def prepare(scenario: Scenario, job: Job) -> Setup:
    """Read the files, and solve the network as it is today."""
    job.say("Reading the network")
    file = str(scenario.network)

    def as_built() -> Network:
        given = read_network(locate(scenario, file), scenario.hints(file).encoding)
        return built_into(given, done_works(scenario))

    network = job.recall("network", as_built)
    basis = prepare_basis(scenario, job, network)
    # The user's rules can part the units of a plan, and so change which pipes may be doubled.
    twins = hash(basis.on_offer.twins.tobytes()) if basis.on_offer else 0
    solved = job.recall(f"today for {scenario.study} {twins}", lambda: prepare_on(basis, network))
    return on_basis(solved, basis)


def on_basis(solved: Setup, basis: Basis) -> Setup:
    """Return the solved model of an earlier run, with this run's scenario, job, records and choices."""
    network = solved.network
    of_the_model = solved.notes[solved.notes_on_inputs :]
    return replace(
        solved,
        scenario=basis.scenario,
        job=basis.job,
        records=basis.records,
        on_offer=basis.on_offer,
        decided=basis.on_offer.of_first(network.n_pipes) if basis.on_offer else None,
        notes=(*basis.notes, *of_the_model),
        notes_on_inputs=len(basis.notes),
    )


def prepare_changed(setup: Setup, network: Network) -> Setup:
    """Prepare the same study of a model that has been changed, reusing nothing that is known."""
    basis = prepare_basis(setup.scenario, setup.job, network, load_records(setup.scenario, network))
    return prepare_on(basis, network)


def _raised(stated: Standard, metres: float) -> Standard:
    """Return the standard with every minimum pressure that is above zero raised by so much."""
    raised = {}
    for case, bounds in stated.bounds.items():
        raised[case] = dict(bounds)
        if "min_pressure" in bounds:
            minimum = bounds["min_pressure"]
            raised[case]["min_pressure"] = np.where(minimum > 0, minimum + metres, minimum)
    return replace(stated, bounds=raised)


def _with_todays_limiting_junctions(
    stated: Standard, today: Survey, scenario: Scenario
) -> Standard:
    """Return the standard in which no fire is limited by a junction that is short today with no fire.

    Otherwise a work that lifted it just above the residual would seem to take the water from
    every hydrant around. One that the user requires outright does limit them.
    """
    index = stated.loading.model.network.junction_index
    required = [index[name] for name in scenario.plan.losses.required if name in index]
    limit_no_fire = {}
    for case in stated.residual.keys() & today.calm.keys():
        junctions = np.setdiff1d(np.flatnonzero(today.short_before_fires(case)), required)
        if len(junctions):
            limit_no_fire[case] = junctions
    return replace(stated, limit_no_fire=limit_no_fire)


def prepare_on(
    basis: Basis,
    network: Network,
    higher: float = 0.0,
    adjust: Callable[[Standard], Standard] | None = None,
) -> Setup:
    """Build the limits of a network, and solve it as it is today.

    The minimum pressures are raised by `higher` metres, and the limits then passed through `adjust`.
    """
    scenario = basis.scenario
    job = basis.job
    notes = list(basis.notes)
    choices = basis.on_offer.of_first(network.n_pipes) if basis.on_offer else None
    reference, unbuilt = _reference_pipes(network, choices)
    model = _model(scenario, network, choices)
    job.say("Solving the network as it is")
    stated = build_standard(basis.records, model, reference, unbuilt, notes)
    if higher:
        stated = _raised(stated, higher)
    if adjust:
        stated = adjust(stated)
    stated, today = _solve_today(scenario, stated, reference, job, notes)
    health = examine(network, today.stated, stated.loading, unbuilt)
    notes += [fault.text for fault in health if fault.text]
    notes += unsteady_fires(stated.loading, reference)
    return Setup(
        scenario=scenario,
        job=job,
        records=basis.records,
        on_offer=basis.on_offer,
        notes=tuple(notes),
        network=network,
        decided=choices,
        reference=reference,
        stated=stated,
        today=today,
        health=tuple(health),
        notes_on_inputs=len(basis.notes),
    )


def _reference_pipes(network: Network, choices: Choices | None) -> tuple[Pipes, np.ndarray]:
    """Return the pipes with the strongest option for each placeholder, and which are unbuilt."""
    given = network.pipes
    if not choices:
        return given, np.zeros(network.n_pipes, bool)
    unbuilt = choices.unbuilt(network.n_pipes)
    last_options = choices.options.count - 1
    strongest = Stage(given, choices.state).pipes(choices.options, last_options)
    return Pipes(*np.where(network.placeholders & unbuilt, strongest, given)), unbuilt


def _model(scenario: Scenario, network: Network, choices: Choices | None) -> Model:
    """Return what EPANET is given: the network, with room for every parallel on offer."""
    omega = scenario.hydraulics.hazen_williams_constant
    if omega and network.headloss != "H-W":
        raise InputError(
            f"{scenario.name}, hydraulics.hazen_williams_constant: {network.name} does not use "
            "Hazen-Williams. Remove it."
        )
    twins = choices.twins if choices else np.zeros(0, int)
    return Model(network, twins, omega)


def _solve_today(
    scenario: Scenario, stated: Standard, reference: Pipes, job: Job, notes: list[str]
) -> tuple[Standard, State]:
    """Choose the solver and solve today. Return the standard as that leaves it, and the state."""
    stated = using(stated, choose_solver(scenario, stated.loading, reference, job, notes))
    today = solved_state(stated, reference, 1.0, 0, job.executor)
    if today.stated.disagreement:
        notes.append(disagreement_note("fires on this model", today.stated.disagreement))
        stated = using(stated, Fast())
        today = replace(today, standard=stated)
    if scenario.prices_fires:
        stated = _with_todays_limiting_junctions(stated, today.stated, scenario)
        today = replace(today, standard=stated)
    return stated, with_fire_flows(today, "failing", job.executor)
