"""The assumptions that a report states."""

from rehab.errors import count, some
from rehab.hydraulics.epanet import toolkit
from rehab.hydraulics.epanet.engine import engine
from rehab.hydraulics.standards.limits import TOLERANCE
from rehab.hydraulics.standards.loading import HOUR, Loading, LoadingCase
from rehab.scenario.service import Case, Limits
from rehab.studies.context.basis import DECIDING
from rehab.studies.context.setup import Setup
from rehab.studies.findings import Table, said
from rehab.studies.reporting.sentences import LIMITS
from rehab.studies.reporting.tables import miss_rows, misses_table
from rehab.studies.works.effects import Effect

METHODS = {
    "guided-hs": "guided harmony search", "hs": "Geem's harmony search", "ihs": "Yang's improved harmony search",
    "abc": "a bee colony", "cbo": "colliding bodies",
}  # fmt: skip
FORMULAS = {"H-W": "Hazen-Williams", "D-W": "Darcy-Weisbach", "C-M": "Chezy-Manning"}


def _stated_limits(section: Limits | Case) -> list[str]:
    """Return a phrase for each limit on pressure or velocity that a section of the scenario gives."""
    phrases = []
    for kind, name in LIMITS.items():
        value = getattr(section, kind, None)
        if kind == "monotone" or value is None:
            continue
        quantity = "velocity" if "velocity" in kind else "pressure"
        phrases.append(f"{name} {said(quantity, value)}")
    if section.nodes:
        phrases.append("limits by node")
    return phrases


def general(setup: Setup) -> list[str]:
    """Return the assumptions of every study with a model: network, solver, limits, cases and demand."""
    loading = setup.stated.loading
    lines = [_of_network(setup), _of_hydraulics(setup), *_of_limits(setup.scenario.limits)]
    for settings, case in zip(setup.scenario.cases or [Case()], loading.cases, strict=False):
        lines.append(_of_case(loading, settings, case))
    return [*lines, *_of_tanks(setup), *_of_demand(setup)]


def _of_network(setup: Setup) -> str:
    """Return the name and size of the network as it stands, without planned pipes."""
    network = setup.records.as_they_stand.network or setup.network
    return (
        f"Network: {network.name}, with {count(network.n_pipes, 'pipe')} "
        f"({said('length', network.length.sum())}) and "
        f"{count(network.n_junctions, 'junction')}. The results are as good as its calibration."
    )


def _of_hydraulics(setup: Setup) -> str:
    """Return the solver's version and options, and the tolerance on a limit."""
    model = setup.stated.loading.model
    solver = engine(model)
    accuracy = "1e-6" if model.tight else f"{solver.own_accuracy:g}"
    release = toolkit.release(solver.project.version)
    text = f"Hydraulics: EPANET {release}, {FORMULAS[setup.network.headloss]}, accuracy {accuracy}"
    if model.omega:
        text += f", with the constant ω = {model.omega:g}"
    if solver.demand_model[0]:
        text += ", with the model's pressure-driven demands"
    return (
        f"{text}. Pressure is head minus elevation. "
        f"A limit holds if it is missed by under {1000 * TOLERANCE:g} mm."
    )


def _of_limits(limits: Limits) -> list[str]:
    """Return the limits, where they apply, and which of them are soft."""
    lines = []
    stated = _stated_limits(limits)
    if limits.monotone:
        stated.append(f"never widen downstream ({limits.monotone})")
    if stated:
        scope = "junctions that draw water (no other may newly go below zero)"
        if limits.applies_to == "all":
            scope = "every junction"
        if limits.exempt:
            scope += f", except {some(limits.exempt)}"
        lines.append(f"Limits: {some(stated)}. Pressures apply at {scope}.")
    if limits.soft:
        lines.append(f"Approached but not required: {some(LIMITS[kind] for kind in limits.soft)}.")
    return lines


def _of_case(loading: Loading, settings: Case, case: LoadingCase) -> str:
    """Return one case's time, demand, fire and limits."""
    if not settings.time:
        when = "the model's start"
    elif case.span:
        when = f"every step of {count(case.span // HOUR, 'hour')}"
    else:
        when = loading.clock(case.time)
    parts = [when]
    if settings.demand_factor != 1:
        parts.append(f"demand × {settings.demand_factor:g}")
    if settings.fire:
        parts.append(
            f"a fire of {said('flow', case.fire_flow)} at each of "
            f"{count(len(case.fires), 'junction')} in turn, "
            f"leaving {said('pressure', settings.fire.residual_pressure)}"
        )
    parts += _stated_limits(settings)
    return f'Case "{case.name}": {"; ".join(parts)}.'


def _of_demand(setup: Setup) -> list[str]:
    """Return how demand grows, and the year whose demand the study is for."""
    scenario = setup.scenario
    demand = scenario.demand
    lines = []
    if demand.growth:
        lines.append(f"Demand grows by {100 * demand.growth:g}% a year from {scenario.today}.")
    if demand.factors:
        factors = [f"× {factor:g} in {year}" for year, factor in sorted(demand.factors.items())]
        lines.append(f"Demand is {some(factors)}.")
    if demand.year and scenario.study not in ("ageing", "plan"):
        lines.append(f"The study is for the demand of {demand.year}: × {setup.growth:.3g}.")
    return lines


def _tank_rule(setup: Setup) -> str:
    """Return the clause that says what the tanks must do over a run."""
    study = setup.scenario.study
    if setup.scenario.limits.tanks == "recover":
        return "none may empty, and each must end as full as it began"
    rule = "none may empty that does not today"
    if study in (*DECIDING, "critical") and setup.is_built:
        against = "today" if study == "critical" else "with no work"
        rule += f", or fall more than a tenth of its depth below its lowest level {against}"
    return rule


def _of_tanks(setup: Setup) -> list[str]:
    """Return how tanks are judged, and what else must hold over the run that judges them."""
    study = setup.scenario.study
    cases = setup.stated.loading.cases
    if not len(setup.network.tanks.node):
        return []
    if not any("tank_empty" in bounds for bounds in setup.stated.bounds.values()):
        return ["Tanks: their levels are not judged."]
    rule = _tank_rule(setup)
    hours = count(max(case.span for case in cases) // HOUR, "hour")
    lines = [f"Tanks: over a run of {hours}, {rule}."]
    if cases[-1].stands_for is not None:
        lines.append(
            f'Pumps or valves switch by themselves, so "{cases[cases[-1].stands_for].name}" finds them '
            "on or off by chance. Its limits must hold all through that run, wherever they do today."
        )
    if cases[-1].implied and study in DECIDING:
        lines.append(
            "Nor may works take a junction below its minimum pressure at any hour of that run."
        )
    return lines


def of_allowance(setup: Setup) -> list[str]:
    """Return how far what fails today may worsen; empty if nothing is let off."""
    if not (setup.exempts_today and (setup.failing_today or setup.failing_at_other_hours)):
        return []
    return [
        f"What fails today counts as a new failure once a junction has lost "
        f"{said('pressure', setup.scenario.limits.allowance)} more, or a fire a tenth of its flow."
    ]


def of_effects(effects: dict[int, Effect]) -> list[str]:
    """Return a caution if the effect of any work was estimated, and not solved in full."""
    if not any(effect.estimated for effect in effects.values()):
        return []
    return [
        "The figures in each pipe's reason are estimates: the model was not run from its start for "
        "each, so its tanks and pumps may stand a little differently."
    ]


def of_ageing(setup: Setup) -> list[str]:
    """Return a line for each law of ageing that is in use, and a caution on their rates."""
    ageing = setup.ageing
    lines = []
    for number in range(len(ageing.laws)):
        n_pipes = int((ageing.law == number).sum())
        materials = [name for name, law in ageing.by_material.items() if law == number]
        ages_new_pipes = materials and setup.scenario.study == "plan"
        if n_pipes or number == 0 or ages_new_pipes:
            pipes = count(n_pipes, "pipe")
            if materials:
                pipes += f" ({some(materials)})"
            lines.append(f"Ageing of {pipes}: {_law_in_words(setup, number)}.")
    lines.append(
        "Ageing starts from the roughness in the model. Its rates are assumptions until your own "
        "field tests confirm them."
    )
    return lines


def _law_in_words(setup: Setup, number: int) -> str:
    """Return a clause that describes one law of ageing, with its rate and its lowest C."""
    law = setup.ageing.laws[number]
    floor = ""
    if setup.ageing.in_c or law.name != "roughness-growth":
        floor = f", down to C {law.lowest_c:g}"
    clauses = {
        "linear": f"C falls by {10 * law.c_per_year:.3g} every 10 years{floor}",
        "sharp-walski": f"Sharp and Walski's law, with {law.growth:g} mm of growth a year{floor}",
        "roughness-growth": f"the roughness height grows by {law.growth:g} mm a year{floor}",
        "table": "the roughness follows the table's change with age",
        "none": "no ageing",
    }
    return clauses[law.name]


def of_search(setup: Setup) -> list[str]:
    """Return the search's method, seed and effort; empty if it solved nothing."""
    search = setup.scenario.search
    if not setup.job.solves:
        return []
    return [
        f"Search: {METHODS[search.algorithm]}, seed {search.seed}, {count(setup.job.solves, 'design')} "
        "solved. It gives the best "
        "that it found, which need not be the best there is. Every figure reported was solved by "
        "EPANET."
    ]


def failing_today(setup: Setup) -> list[Table]:
    """Return the table of limits that fail today. A check lists them itself, and so gets none."""
    if setup.scenario.study == "check" or not setup.is_built:
        return []
    note = "As the model stands."
    if setup.exempts_today:
        note = "These limits are let off in the study."
    return misses_table(
        "failing_today", "Already failing today", miss_rows(setup.today), note, "data"
    )
