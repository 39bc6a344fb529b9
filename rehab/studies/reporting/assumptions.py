"""The assumptions that a report states."""

from rehab.errors import count, some
from rehab.hydraulics.epanet import toolkit
from rehab.hydraulics.epanet.engine import engine
from rehab.hydraulics.standards.limits import TOLERANCE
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


def _stated(section: Limits | Case) -> list[str]:
    given = {kind: getattr(section, kind, None) for kind in LIMITS if kind != "monotone"}
    return [
        f"{LIMITS[kind]} {said('velocity' if 'velocity' in kind else 'pressure', value)}"
        for kind, value in given.items()
        if value is not None
    ] + ["limits by node"] * bool(section.nodes)


def general(setup: Setup) -> list[str]:
    scenario = setup.scenario
    network = setup.network
    loading = setup.stated.loading
    limits = scenario.limits
    live = engine(loading.model)
    accuracy = "1e-6" if loading.model.tight else f"{live.own_accuracy:g}"
    given = setup.records.as_they_stand.network or network
    lines = [
        f"Network: {given.name}, with {count(given.n_pipes, 'pipe')} "
        f"({said('length', given.length.sum())}) and "
        f"{count(given.n_junctions, 'junction')}. The results are as good as its calibration.",
        f"Hydraulics: EPANET {toolkit.release(live.project.version)}, {FORMULAS[network.headloss]}, accuracy {accuracy}"
        + (f", with the constant ω = {loading.model.omega:g}" if loading.model.omega else "")
        + (", with the model's pressure-driven demands" if live.demand_model[0] else "")
        + f". Pressure is head minus elevation. A limit holds if it is missed by under {1000 * TOLERANCE:g} mm.",
    ]
    stated = _stated(limits) + [f"never widen downstream ({limits.monotone})"] * bool(
        limits.monotone
    )
    if stated:
        scope = (
            "every junction"
            if limits.applies_to == "all"
            else "junctions that draw water (no other may newly go below zero)"
        )
        lines.append(
            f"Limits: {some(stated)}. Pressures apply at {scope}"
            + (f", except {some(limits.exempt)}." if limits.exempt else ".")
        )
    if limits.soft:
        lines.append(f"Approached but not required: {some(LIMITS[kind] for kind in limits.soft)}.")
    for spec, case in zip(scenario.cases or [Case()], loading.cases, strict=False):
        when = (
            f"every step of {count(case.span // 3600, 'hour')}"
            if case.span
            else loading.clock(case.time)
        )
        parts = [
            when if spec.time else "the model's start",
            *[f"demand × {spec.demand_factor:g}"] * (spec.demand_factor != 1),
        ]
        if spec.fire:
            parts.append(
                f"a fire of {said('flow', case.fire_flow)} at each of "
                f"{count(len(case.fires), 'junction')} in turn, "
                f"leaving {said('pressure', spec.fire.residual_pressure)}"
            )
        lines.append(f'Case "{case.name}": {"; ".join(parts + _stated(spec))}.')
    lines += _of_tanks(setup)
    if scenario.demand.growth:
        lines.append(
            f"Demand grows by {100 * scenario.demand.growth:g}% a year from {scenario.today}."
        )
    if scenario.demand.factors:
        lines.append(
            "Demand is "
            f"{some(f'× {f:g} in {year}' for year, f in sorted(scenario.demand.factors.items()))}."
        )
    if scenario.demand.year and scenario.study not in ("ageing", "plan"):
        lines.append(
            f"The study is for the demand of {scenario.demand.year}: × {setup.growth:.3g}."
        )
    return lines


def _of_tanks(setup: Setup) -> list[str]:
    study = setup.scenario.study
    cases = setup.stated.loading.cases
    if not len(setup.network.tanks.node):
        return []
    if not any("tank_empty" in bounds for bounds in setup.stated.bounds.values()):
        return ["Tanks: their levels are not judged."]
    rule = "none may empty that does not today"
    if setup.scenario.limits.tanks == "recover":
        rule = "none may empty, and each must end as full as it began"
    elif study in (*DECIDING, "critical") and setup.is_built:
        against = "today" if study == "critical" else "with no work"
        rule += f", or fall more than a tenth of its depth below its lowest level {against}"
    hours = count(max(case.span for case in cases) // 3600, "hour")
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
    if not (setup.exempts_today and (setup.failing_today or setup.failing_at_other_hours)):
        return []
    return [
        f"What fails today counts as a new failure once a junction has lost "
        f"{said('pressure', setup.scenario.limits.allowance)} more, or a fire a tenth of its flow."
    ]


def of_effects(effects: dict[int, Effect]) -> list[str]:
    if not any(effect.estimated for effect in effects.values()):
        return []
    return [
        "The figures in each pipe's reason are estimates: the model was not run from its start for "
        "each, so its tanks and pumps may stand a little differently."
    ]


def of_ageing(setup: Setup) -> list[str]:
    lines = []
    for number, law in enumerate(setup.ageing.laws):
        pipes = int((setup.ageing.law == number).sum())
        floor = (
            f", down to C {law.lowest_c:g}"
            if setup.ageing.in_c or law.name != "roughness-growth"
            else ""
        )
        text = {
            "linear": f"C falls by {10 * law.c_per_year:.3g} every 10 years{floor}",
            "sharp-walski": f"Sharp and Walski's law, with {law.growth:g} mm of growth a year{floor}",
            "roughness-growth": f"the roughness height grows by {law.growth:g} mm a year{floor}",
            "table": "the roughness follows the table's change with age",
            "none": "no ageing",
        }[law.name]
        new = [name for name, own in setup.ageing.by_material.items() if own == number]
        if pipes or number == 0 or (new and setup.scenario.study == "plan"):
            lines.append(
                f"Ageing of {count(pipes, 'pipe')}{f' ({some(new)})' if new else ''}: {text}."
            )
    return [
        *lines,
        (
            "Ageing starts from the roughness in the model. Its rates are assumptions until your own "
            "field tests confirm them."
        ),
    ]


def of_search(setup: Setup) -> list[str]:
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
    note = (
        "These limits are let off in the study." if setup.exempts_today else "As the model stands."
    )
    rows = miss_rows(setup.today) if setup.scenario.study != "check" and setup.is_built else []
    return misses_table("failing_today", "Already failing today", rows, note, "data")
