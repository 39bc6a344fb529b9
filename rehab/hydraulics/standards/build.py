"""From a scenario's limits and cases to a standard that solutions can be judged by."""

from dataclasses import replace
from operator import itemgetter

import numpy as np

from rehab import ceilings
from rehab.assets.joining.records import Records
from rehab.assets.places.hydrants import read_hydrants
from rehab.errors import InputError, nearest, refuse, some
from rehab.hydraulics.epanet.engine import Engine, engine
from rehab.hydraulics.epanet.model import Model
from rehab.hydraulics.epanet.run import Run
from rehab.hydraulics.epanet.solution import Draw
from rehab.hydraulics.epanet.toolkit import Time
from rehab.hydraulics.standards import storage
from rehab.hydraulics.standards.limits import Bounds, Standard
from rehab.hydraulics.standards.loading import DAY, HOUR, Load, Loading, LoadingCase, Solved
from rehab.hydraulics.standards.monotone import Monotone
from rehab.network.model import Network, Pipes
from rehab.scenario import service
from rehab.scenario.files import locate
from rehab.scenario.schema import Scenario
from rehab.tables.table import Column, read_table

NODE_COLUMNS = [
    Column("node", "nodeid junction junctionid id name label knoten noeud", required=True),
    Column("min_pressure", "minimumpressure pmin requiredpressure", "pressure"),
    Column("max_pressure", "maximumpressure pmax", "pressure"),
    Column("max_pressure_drop", "maximumpressuredrop", "pressure"),
    Column("demand", "flow basedemand", "flow"),
]
_PRESSURES = ("min_pressure", "max_pressure", "max_pressure_drop")
HIGHER_PEAK = 1.02
HYDRANT_MAIN = 0.147

NodeRules = dict[str, dict[int, float]]


def build_standard(
    records: Records, model: Model, reference: Pipes, unbuilt: np.ndarray, notes: list[str]
) -> Standard:
    """`reference` is the model as given, with real sizes in place of any placeholders."""
    scenario = records.scenario
    network = model.network
    limits = records.scenario.limits
    specs = scenario.cases or [service.Case(name="model at time 0")]
    problems: list[str] = []
    common = _node_rules(scenario, network, limits.nodes, "limits", notes, problems)
    if common["demand"]:
        problems.append(
            f"{scenario.name}, limits.nodes: a demand belongs in a case. Move it there."
        )
    exempt = junctions(network, limits.exempt, f"{scenario.name}, limits.exempt", problems, True)
    rules = []
    fires = []
    for number, spec in enumerate(specs, 1):
        rules.append(
            _node_rules(scenario, network, spec.nodes, f"cases[{number}]", notes, problems)
        )
        listed = spec.fire.nodes if spec.fire and isinstance(spec.fire.nodes, list) else []
        place = f"{scenario.name}, cases[{number}].fire.nodes"
        fires.append(junctions(network, listed, place, problems))
        if spec.fire and spec.fire.hydrants:
            fires[-1] = read_hydrants(records, network, spec.fire.hydrants, notes)
        elif spec.fire and spec.fire.nodes == []:
            problems.append(f'{place}: is empty. List the junctions, or write "all".')
    names = [spec.name or f"case {number}" for number, spec in enumerate(specs, 1)]
    if twice := {name for name in names if names.count(name) > 1}:
        problems.append(f"{scenario.name}, cases: two are named {some(twice)}. Rename one.")
    refuse(problems)
    general = [getattr(limits, kind) for kind in (*_PRESSURES, "min_velocity", "max_velocity")]
    if all(spec.fire for spec in specs) and any(value is not None for value in general):
        notes.append(
            "Every case has a fire, so your ordinary limits were not judged. Add a case with none."
        )

    live = engine(model)
    start_clock = live.project.time(Time.START_CLOCK)
    cases = [
        _timed(
            LoadingCase(name, Draw(spec.demand_factor, tuple(own["demand"].items()))),
            spec,
            live,
            notes,
        )
        for name, spec, own in zip(names, specs, rules, strict=True)
    ]
    judged = limits.tanks == "recover" or (limits.tanks != "free" and scenario.study != "risk")
    judged = judged and len(network.tanks.node) > 0
    run = storage.implied_run(cases, live.duration) if judged else None
    loading = Loading(model, [*cases, run] if run else cases, start_clock)
    loading, today = _solved_today(loading, reference, notes)
    runs = [solved for solved in today if isinstance(solved, Run)]
    pace = max(
        (len(run.time) / max(run.time[-1], 1) for run in runs), default=1 / max(live.step, 1)
    )
    cases = [replace(case, steps=round(pace * max(case.time, case.span))) for case in loading.cases]
    bounds = {}
    residual = {}
    for number, (spec, case) in enumerate(zip(specs, cases, strict=False)):
        demand = live.demands.at(case.draw, today[number].first.time)
        demand = live.demands.most(case.draw, case.span) if case.span else demand
        bounds[number] = _bounds(limits, spec, common, rules[number], exempt, today[number], demand)
        if spec.fire:
            wanted = (demand > 0) | (spec.fire.nodes == "all")
            if spec.fire.nodes == "hydrants":
                wanted = hydrant_sites(network, reference)
            everywhere = np.flatnonzero(wanted).tolist()
            sites = fires[number] or [node for node in everywhere if node not in exempt]
            if not sites:
                raise InputError(
                    f"{scenario.name}, cases[{number + 1}].fire: no junction is left. List some."
                )
            if len(sites) > (most := spec.fire.most_sites or len(sites)):
                notes.append(
                    f'"{case.name}" tries {most:,} of its {len(sites):,} fire sites, so others may fail unseen.'
                )
                sites = [sites[at] for at in np.linspace(0, len(sites) - 1, most).astype(int)]
            cases[number] = replace(
                case, fires=tuple(dict.fromkeys(sites)), fire_flow=spec.fire.flow
            )
            residual[number] = float(spec.fire.residual_pressure)
    for number, (case, solved) in enumerate(zip(cases, today, strict=True)):
        if not judged or not isinstance(solved, Run):
            continue
        peaks = [at for at, spec in enumerate(specs) if spec.time == "peak" and not spec.fire]
        peak = next((at for at in peaks if cases[at].draw == case.draw), None)
        if case.implied and peak is not None and network.switches_itself:
            demand = live.demands.most(case.draw, case.span)
            own = _bounds(limits, specs[peak], common, rules[peak], exempt, solved, demand)
            own = {kind: values for kind, values in own.items() if kind not in limits.soft}
            bounds[number] = storage.carried_through(own, solved)
            cases[number] = replace(case, stands_for=peak)
            if "max_pressure_drop" in own:  # from today's lowest, which does not jump
                bounds[peak]["max_pressure_drop"] = own["max_pressure_drop"]
        bounds[number] = bounds.get(number, {}) | storage.tank_bounds(network, limits.tanks, solved)
    monotone = (
        Monotone(network, limits.monotone == "every-feeder", unbuilt) if limits.monotone else None
    )
    named = frozenset(junction for given in (common, *rules) for junction in given["min_pressure"])
    soft = frozenset(limits.soft)
    return Standard(replace(loading, cases=cases), bounds, residual, soft, monotone, named=named)


def junctions(
    network: Network, names: list[str], place: str, problems: list[str], sources_too: bool = False
) -> list[int]:
    sources = network.node_ids[network.n_junctions :] if sources_too else []
    for name in names:
        if name not in network.junction_index and name not in sources:
            hint = nearest(name, network.junction_ids[:2000]) or " Check the ID."
            problems.append(f'{place}: {network.name} has no junction "{name}".{hint}')
    return [network.junction_index[name] for name in names if name in network.junction_index]


def _node_rules(
    scenario: Scenario,
    network: Network,
    nodes: str | dict[str, service.NodeRule] | None,
    section: str,
    notes: list[str],
    problems: list[str],
) -> NodeRules:
    keys = [*_PRESSURES, "demand"]
    rows: list[tuple[str, str, list[float]]] = []
    if isinstance(nodes, str):
        table = read_table(locate(scenario, nodes), NODE_COLUMNS, scenario.hints(nodes))
        if not any(key in table for key in keys):
            problems.append(f"{table.name}: has none of the columns {some(keys)}. Rename one.")
        values = np.column_stack([table.numbers(key) for key in keys])
        places = [f"{table.name}, line {line}" for line in table.lines]
        rows = list(zip(places, table.text("node"), values.tolist(), strict=True))
        unused = [h for at, h in enumerate(table.headings) if h and at not in table.found.values()]
        notes += table.notes + [f"{table.name}: the column {some(unused)} was not used."] * bool(
            unused
        )
        problems += table.problems
    elif nodes:
        place = f"{scenario.name}, {section}.nodes"
        for name, rule in nodes.items():
            given = [getattr(rule, key) for key in keys]
            rows.append((place, name, [np.nan if value is None else value for value in given]))
    rules: NodeRules = {key: {} for key in keys}
    for place, name, numbers in rows:
        for node in junctions(network, [name], place, problems, sources_too=True):
            for key, number in zip(keys, numbers, strict=True):
                if not np.isnan(number) and rules[key].setdefault(node, float(number)) != number:
                    problems.append(f"{place}: {name} already has another {key}. Remove one.")
    return rules


def _timed(case: LoadingCase, spec: service.Case, live: Engine, notes: list[str]) -> LoadingCase:
    if spec.time is None:
        return case
    if ":" in spec.time:
        hours, minutes = map(int, spec.time.split(":"))
        start_clock = live.project.time(Time.START_CLOCK)
        return replace(case, time=(hours * HOUR + minutes * 60 - start_clock) % DAY)
    duration = max(int(spec.duration or DAY), 1)
    if spec.time == "all day":
        return replace(case, span=duration)
    time, total = live.demands.peak(case.draw, duration)
    if spec.duration is None and live.duration > DAY:
        longest = min(live.duration, ceilings.RUN_HOURS * HOUR)
        later, most = live.demands.peak(case.draw, longest)
        if most > HIGHER_PEAK * total > 0:
            notes.append(
                f'The case "{case.name}" is the peak of the first day. On day {later // DAY + 1} the '
                f"model draws {most / total - 1:.0%} more. To judge that hour, give the case a "
                f"duration of {longest / HOUR:g} h."
            )
    return replace(case, time=time)


def _solved_today(loading: Loading, pipes: Pipes, notes: list[str]) -> tuple[Loading, list[Solved]]:
    """Each case as given. A model that does not reach tight accuracy is not asked to again.

    An implied run that EPANET cannot finish is cut to a day, or else given up.
    """
    loads = [Load(number) for number in range(len(loading.cases))]
    today = [solved for _, solved in sorted(loading.solve(pipes, loads), key=itemgetter(0))]
    last = loading.cases[-1]
    run = today[-1]
    if loading.model.tight and any(s.converged and not s.tight for s in today):
        own = engine(loading.model).own_accuracy
        notes.append(
            f"The model does not converge to an accuracy of 1e-6; its own {own:g} was used."
        )
        loading = replace(loading, model=replace(loading.model, tight=False))
    elif last.implied and isinstance(run, Run) and not run.converged:
        shorter = [replace(last, span=DAY)] if run.time[-1] > DAY else []
        scope = "over one day only" if shorter else "not at all"
        notes.append(
            f"EPANET cannot run the model past {loading.clock(int(run.time[-1]))}, so its tanks "
            f"were checked {scope}. Check the controls, and the tanks that fill or empty."
        )
        loading = replace(loading, cases=[*loading.cases[:-1], *shorter])
    else:
        return loading, today
    return _solved_today(loading, pipes, notes)


def hydrant_sites(network: Network, pipes: Pipes) -> np.ndarray:
    ends = np.array([network.start, network.end])
    n = network.n_junctions
    on_mains = ends[:, : network.n_pipes][:, pipes.diameter >= HYDRANT_MAIN]
    at_works = ends[:, (np.arange(ends.shape[1]) >= network.n_pipes) | (ends >= n).any(axis=0)]
    return np.isin(np.arange(n), np.setdiff1d(on_mains, at_works))


def _bounds(
    limits: service.Limits,
    spec: service.Case,
    common: NodeRules,
    own: NodeRules,
    exempt: list[int],
    today: Solved,
    demand: np.ndarray,
) -> Bounds:
    lowest = np.atleast_2d(today.pressure).min(axis=0)
    draws = today.network.draws.copy()  # even in an hour when its pattern is zero
    draws[list(own["demand"])] = False
    covered = draws | (demand > 0) | (limits.applies_to == "all")

    def general(kind: str) -> float:
        given = getattr(spec, kind)
        given = getattr(limits, kind) if given is None and not spec.fire else given
        return np.nan if given is None else float(given)

    bounds = {}
    for kind in _PRESSURES:
        bounds[kind] = values = np.where(covered, general(kind), np.nan)
        for rules in [own] if spec.fire else [common, own]:
            values[list(rules[kind])] = list(rules[kind].values())
    bounds["max_pressure_drop"] = lowest - bounds["max_pressure_drop"]
    bounds["max_pressure_drop"][today.cut_off] = np.nan
    low = "fire_pressure" if spec.fire else "min_pressure"
    if spec.fire:
        bounds[low] = np.where(covered, float(spec.fire.residual_pressure), np.nan)
    if spec.fire or any(not np.isnan(values).all() for values in bounds.values()):
        bounds[low][np.isnan(bounds[low]) & ~covered & (lowest >= 0) & ~today.cut_off] = 0.0
    for values in bounds.values():
        values[exempt] = np.nan
    for kind in ("min_velocity", "max_velocity"):
        bounds[kind] = np.full(today.network.n_pipes, general(kind))
    return {k: v for k, v in bounds.items() if k == "fire_pressure" or not np.isnan(v).all()}
