"""From a scenario's limits and cases to a standard that solutions can be judged by."""

from dataclasses import replace

import numpy as np

from rehab.errors import InputError, nearest, refuse, some
from rehab.hydraulics.engine import engine
from rehab.hydraulics.limits import Bounds, Standard
from rehab.hydraulics.loading import Case, Load, Loading
from rehab.hydraulics.model import Model
from rehab.hydraulics.monotone import Monotone
from rehab.hydraulics.solution import Draw, Solution
from rehab.hydraulics.toolkit import Time
from rehab.network.model import Network, Pipes
from rehab.scenario import service
from rehab.scenario.files import locate
from rehab.scenario.schema import Scenario
from rehab.scenario.tables import Column, read_table

NODE_COLUMNS = [
    Column("node", "nodeid junction junctionid id name label knoten noeud", required=True),
    Column("min_pressure", "minimumpressure pmin requiredpressure", "pressure"),
    Column("max_pressure", "maximumpressure pmax", "pressure"),
    Column("max_pressure_drop", "maximumpressuredrop", "pressure"),
    Column("demand", "flow basedemand", "flow"),
]
_PRESSURES = ("min_pressure", "max_pressure", "max_pressure_drop")
_HOUR, _DAY = 3600, 86400

NodeRules = dict[str, dict[int, float]]


def build_standard(
    scenario: Scenario, model: Model, reference: Pipes, unbuilt: np.ndarray, notes: list[str]
) -> Standard:
    """`reference` is the model as given, with real sizes in place of any placeholders."""
    network, limits = model.network, scenario.limits
    specs = scenario.cases or [service.Case(name="model at time 0")]
    problems: list[str] = []
    common = _node_rules(scenario, network, limits.nodes, "limits", notes, problems)
    if common["demand"]:
        problems.append(
            f"{scenario.name}, limits.nodes: a demand belongs in a case. Move it there."
        )
    exempt = junctions(network, limits.exempt, f"{scenario.name}, limits.exempt", problems, True)
    rules, fires = [], []
    for number, spec in enumerate(specs, 1):
        rules.append(
            _node_rules(scenario, network, spec.nodes, f"cases[{number}]", notes, problems)
        )
        listed = spec.fire.nodes if spec.fire and isinstance(spec.fire.nodes, list) else []
        place = f"{scenario.name}, cases[{number}].fire.nodes"
        fires.append(junctions(network, listed, place, problems))
        if spec.fire and spec.fire.nodes == []:
            problems.append(f'{place}: is empty. List the junctions, or write "all".')
    names = [spec.name or f"case {number}" for number, spec in enumerate(specs, 1)]
    if twice := {name for name in names if names.count(name) > 1}:
        problems.append(f"{scenario.name}, cases: two are named {some(twice)}. Rename one.")
    refuse(problems)

    start_clock = engine(model).project.time(Time.START_CLOCK)
    cases = [
        _timed(
            Case(name, Draw(spec.demand_factor, tuple(own["demand"].items()))),
            spec,
            model,
            reference,
            start_clock,
        )
        for name, spec, own in zip(names, specs, rules, strict=True)
    ]
    loading = Loading(model, cases, start_clock)
    loading, today = _solved_today(loading, reference, notes)
    bounds, residual = {}, {}
    for number, (spec, case) in enumerate(zip(specs, cases, strict=True)):
        for time in case.times:
            bounds[number, time] = _bounds(
                limits, spec, common, rules[number], exempt, today[number, time]
            )
        if spec.fire:
            drawing = today[number, case.times[0]].demand > 0
            everywhere = np.flatnonzero(drawing | (spec.fire.nodes == "all")).tolist()
            sites = fires[number] or [node for node in everywhere if node not in exempt]
            if not sites:
                raise InputError(
                    f"{scenario.name}, cases[{number + 1}].fire: no junction is left. List some."
                )
            cases[number] = replace(
                case, fires=tuple(dict.fromkeys(sites)), fire_flow=spec.fire.flow
            )
            residual[number] = float(spec.fire.residual_pressure)
    monotone = (
        Monotone(network, limits.monotone == "every-feeder", unbuilt) if limits.monotone else None
    )
    return Standard(loading, bounds, residual, frozenset(limits.soft), monotone)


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


def _timed(case: Case, spec: service.Case, model: Model, pipes: Pipes, start_clock: int) -> Case:
    if spec.time is None:
        return case
    if ":" in spec.time:
        hours, minutes = map(int, spec.time.split(":"))
        return replace(case, times=((hours * _HOUR + minutes * 60 - start_clock) % _DAY,))
    live, duration = engine(model), int(spec.duration or _DAY)
    if spec.time == "all day":
        span = max(_HOUR, live.step)
        return replace(case, times=tuple(range(0, max(duration, 1), span)), span=span)
    live.set_pipes(pipes)
    live.set_draw(case.draw)
    return replace(case, times=(live.peak_time(duration),))


def _solved_today(
    loading: Loading, pipes: Pipes, notes: list[str]
) -> tuple[Loading, dict[tuple[int, int], Solution]]:
    """Each case as given. A model that does not reach tight accuracy is not asked to again."""
    today: dict[tuple[int, int], Solution] = {}
    loads = [Load(number, time) for number, case in enumerate(loading.cases) for time in case.times]
    for load, solution in loading.solve(pipes, loads):
        today.setdefault((load.case, load.time), solution)
    if loading.model.tight and any(s.converged and not s.tight for s in today.values()):
        own = engine(loading.model).own_accuracy
        notes.append(
            f"The model does not converge to an accuracy of 1e-6; its own {own:g} was used."
        )
        return _solved_today(
            replace(loading, model=replace(loading.model, tight=False)), pipes, notes
        )
    return loading, today


def _bounds(
    limits: service.Limits,
    spec: service.Case,
    common: NodeRules,
    own: NodeRules,
    exempt: list[int],
    today: Solution,
) -> Bounds:
    draws = today.network.draws.copy()  # even in an hour when its pattern is zero
    draws[list(own["demand"])] = False
    covered = draws | (today.demand > 0) | (limits.applies_to == "all")

    def general(kind: str) -> float:
        given = getattr(spec, kind)
        given = getattr(limits, kind) if given is None and not spec.fire else given
        return np.nan if given is None else float(given)

    bounds = {}
    for kind in _PRESSURES:
        bounds[kind] = values = np.where(covered, general(kind), np.nan)
        for rules in [own] if spec.fire else [common, own]:
            values[list(rules[kind])] = list(rules[kind].values())
    bounds["max_pressure_drop"] = today.pressure - bounds["max_pressure_drop"]
    bounds["max_pressure_drop"][today.cut_off] = np.nan
    low = "fire_pressure" if spec.fire else "min_pressure"
    if spec.fire:
        bounds[low] = np.where(covered, float(spec.fire.residual_pressure), np.nan)
    if spec.fire or any(not np.isnan(values).all() for values in bounds.values()):
        bounds[low][np.isnan(bounds[low]) & ~covered & (today.pressure >= 0) & ~today.cut_off] = 0.0
    for values in bounds.values():
        values[exempt] = np.nan
    for kind in ("min_velocity", "max_velocity"):
        bounds[kind] = np.full(len(today.velocity), general(kind))
    return {k: v for k, v in bounds.items() if k == "fire_pressure" or not np.isnan(v).all()}
