"""From a scenario's limits and cases to a standard that solutions can be judged by."""

from dataclasses import replace
from operator import itemgetter
from typing import NamedTuple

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
_RULE_KEYS = [*_PRESSURES, "demand"]
_RuleRow = tuple[str, str, list[float]]
"""Where a rule is written, its junction's ID, and a value or NaN for each of `_RULE_KEYS`."""
MOST_IDS_FOR_A_HINT = 2000
"""A mistyped ID is compared with no more junction IDs than this."""
HIGHER_PEAK = 1.02
"""The user is told of a later day whose peak demand exceeds the first day's by this factor."""
HYDRANT_MAIN = 0.147
"""The smallest bore of a main that is taken to carry hydrants, in metres."""
SUCTION_LIFT = 3.0
"""Illustrative: the metres by which a pump may draw its intake below zero in a fire."""

NodeRules = dict[str, dict[int, float]]
"""For each pressure limit, and for "demand": the value given at each junction, in SI."""


class _Requirements(NamedTuple):
    """What the scenario asks for, with its junction IDs checked and turned into indices."""

    scenario: Scenario
    specs: list[service.Case]
    """The user's cases. The next three lists have an item for each."""
    names: list[str]
    case_rules: list[NodeRules]
    listed_fires: list[list[int]]
    """The fire sites that a case lists, or reads from a file of hydrants."""
    common_rules: NodeRules
    """The limits of single junctions that hold in every case with no fire."""
    exempt: list[int]


def build_standard(
    records: Records, model: Model, reference: Pipes, unbuilt: np.ndarray, notes: list[str]
) -> Standard:
    """Return the scenario's loads and the limits under each, adding any warnings to `notes`.

    `reference` is the model as given, with real sizes in place of any placeholders. It is solved
    here, since some limits are set by how it does today. `unbuilt` marks the pipes to be sized.
    """
    scenario = records.scenario
    limits = scenario.limits
    network = model.network
    requirements = _read_requirements(records, network, notes)

    live = engine(model)
    judges_tanks = _judges_tanks(scenario, network)
    loading = _loading(requirements, model, live, judges_tanks, notes)
    loading, today = _solved_today(loading, reference, notes)
    cases = _with_steps(loading.cases, today, live)

    bounds = {}
    residual = {}
    for number, spec in enumerate(requirements.specs):
        case = cases[number]
        demand = live.demands.at(case.draw, today[number].first.time)
        if case.span:
            demand = live.demands.most(case.draw, case.span)
        bounds[number] = _bounds(requirements, number, today[number], demand)
        if spec.fire:
            sites = _fire_sites(requirements, number, spec.fire, network, reference, demand)
            cases[number] = _with_fires(case, spec.fire, sites, notes)
            residual[number] = float(spec.fire.residual_pressure)
    if judges_tanks:
        _add_limits_of_runs(requirements, network, live, today, cases, bounds)

    monotone = None
    if limits.monotone:
        monotone = Monotone(network, limits.monotone == "every-feeder", unbuilt)
    all_rules = (requirements.common_rules, *requirements.case_rules)
    named = frozenset(junction for rules in all_rules for junction in rules["min_pressure"])
    soft = frozenset(limits.soft)
    return Standard(replace(loading, cases=cases), bounds, residual, soft, monotone, named=named)


def _read_requirements(records: Records, network: Network, notes: list[str]) -> _Requirements:
    """Read the limits and the cases, and refuse them with all their problems together."""
    scenario = records.scenario
    limits = scenario.limits
    specs = scenario.cases or [service.Case(name="model at time 0")]
    problems: list[str] = []
    common_rules = _node_rules(scenario, network, limits.nodes, "limits", notes, problems)
    if common_rules["demand"]:
        problems.append(
            f"{scenario.name}, limits.nodes: a demand belongs in a case. Move it there."
        )
    place = f"{scenario.name}, limits.exempt"
    exempt = junctions(network, limits.exempt, place, problems, sources_too=True)
    names = []
    case_rules = []
    listed_fires = []
    for number, spec in enumerate(specs, 1):
        section = f"cases[{number}]"
        names.append(spec.name or f"case {number}")
        case_rules.append(_node_rules(scenario, network, spec.nodes, section, notes, problems))
        listed_fires.append(_listed_fires(records, network, spec, section, notes, problems))
    repeated = {name for name in names if names.count(name) > 1}
    if repeated:
        problems.append(f"{scenario.name}, cases: two are named {some(repeated)}. Rename one.")
    refuse(problems)
    _warn_of_unjudged_limits(limits, specs, notes)
    return _Requirements(scenario, specs, names, case_rules, listed_fires, common_rules, exempt)


def _listed_fires(
    records: Records,
    network: Network,
    spec: service.Case,
    section: str,
    notes: list[str],
    problems: list[str],
) -> list[int]:
    """Return the fire sites that a case names one by one; none if it gives a rule such as "all"."""
    fire = spec.fire
    if not fire:
        return []
    place = f"{records.scenario.name}, {section}.fire.nodes"
    sites = []
    if isinstance(fire.nodes, list):
        sites = junctions(network, fire.nodes, place, problems)
    if fire.hydrants:
        return read_hydrants(records, network, fire.hydrants, notes)
    if fire.nodes == []:
        problems.append(f'{place}: is empty. List the junctions, or write "all".')
    return sites


def _warn_of_unjudged_limits(
    limits: service.Limits, specs: list[service.Case], notes: list[str]
) -> None:
    """Add a note if there are ordinary limits, but no case without a fire to judge them in."""
    kinds = (*_PRESSURES, "min_velocity", "max_velocity")
    has_limits = any(getattr(limits, kind) is not None for kind in kinds)
    if has_limits and all(spec.fire for spec in specs):
        notes.append(
            "Every case has a fire, so your ordinary limits were not judged. Add a case with none."
        )


def _judges_tanks(scenario: Scenario, network: Network) -> bool:
    """Return whether tank levels are limits in this study."""
    rule = scenario.limits.tanks
    if rule == "free" or not len(network.tanks.node):
        return False
    return rule == "recover" or scenario.study != "risk"


def _loading(
    requirements: _Requirements, model: Model, live: Engine, judges_tanks: bool, notes: list[str]
) -> Loading:
    """Return the user's cases at their times, and then the run that the tanks need, if any."""
    start_clock = live.project.time(Time.START_CLOCK)
    cases = []
    for number, spec in enumerate(requirements.specs):
        demands = requirements.case_rules[number]["demand"]
        draw = Draw(spec.demand_factor, tuple(demands.items()))
        cases.append(_timed(LoadingCase(requirements.names[number], draw), spec, live, notes))
    if judges_tanks:
        run = storage.implied_run(cases, live.duration)
        if run:
            cases.append(run)
    return Loading(model, cases, start_clock)


def _with_steps(cases: list[LoadingCase], today: list[Solved], live: Engine) -> list[LoadingCase]:
    """Return the cases with their numbers of time steps, estimated from today's runs."""
    runs = [solved for solved in today if isinstance(solved, Run)]
    steps_per_second = max(
        (len(run.time) / max(run.time[-1], 1) for run in runs), default=1 / max(live.step, 1)
    )
    return [
        replace(case, steps=round(steps_per_second * max(case.time, case.span))) for case in cases
    ]


def _fire_sites(
    requirements: _Requirements,
    number: int,
    fire: service.Fire,
    network: Network,
    reference: Pipes,
    demand: np.ndarray,
) -> list[int]:
    """Return a case's fire sites: those listed, or else those its rule picks and are not exempt."""
    if requirements.listed_fires[number]:
        return requirements.listed_fires[number]
    is_site = (demand > 0) | (fire.nodes == "all")
    if fire.nodes == "hydrants":
        is_site = hydrant_sites(network, reference)
    sites = [node for node in np.flatnonzero(is_site).tolist() if node not in requirements.exempt]
    if not sites:
        raise InputError(
            f"{requirements.scenario.name}, cases[{number + 1}].fire: no junction is left. List some."
        )
    return sites


def _with_fires(
    case: LoadingCase, fire: service.Fire, sites: list[int], notes: list[str]
) -> LoadingCase:
    """Return the case with fires at these sites, thinned evenly if there are too many."""
    most = fire.most_sites or len(sites)
    if len(sites) > most:
        notes.append(
            f'"{case.name}" tries {most:,} of its {len(sites):,} fire sites, so others may fail unseen.'
        )
        sites = [sites[index] for index in np.linspace(0, len(sites) - 1, most).astype(int)]
    return replace(case, fires=tuple(dict.fromkeys(sites)), fire_flow=fire.flow)


def _add_limits_of_runs(
    requirements: _Requirements,
    network: Network,
    live: Engine,
    today: list[Solved],
    cases: list[LoadingCase],
    bounds: dict[int, Bounds],
) -> None:
    """Give every run its tank limits, changing `cases` and `bounds` in place.

    Where pumps switch by themselves, the implied run also takes the hard limits of the peak hour.
    """
    limits = requirements.scenario.limits
    for number, (case, run) in enumerate(zip(cases, today, strict=True)):
        if not isinstance(run, Run):
            continue
        peak = _peak_case(requirements.specs, cases, case.draw)
        if case.implied and peak is not None and network.switches_itself:
            demand = live.demands.most(case.draw, case.span)
            of_peak = _bounds(requirements, peak, run, demand)
            hard = {kind: values for kind, values in of_peak.items() if kind not in limits.soft}
            bounds[number] = storage.carried_through(hard, run)
            cases[number] = replace(case, stands_for=peak)
            if "max_pressure_drop" in hard:  # from today's lowest, which does not jump
                bounds[peak]["max_pressure_drop"] = hard["max_pressure_drop"]
        of_tanks = storage.tank_bounds(network, limits.tanks, run)
        bounds[number] = bounds.get(number, {}) | of_tanks


def _peak_case(specs: list[service.Case], cases: list[LoadingCase], draw: Draw) -> int | None:
    """Return the first of the user's cases that is the peak hour of these demands, with no fire."""
    for number, spec in enumerate(specs):
        if spec.time == "peak" and not spec.fire and cases[number].draw == draw:
            return number
    return None


def junctions(
    network: Network, names: list[str], place: str, problems: list[str], sources_too: bool = False
) -> list[int]:
    """Return the indices of the junctions with these IDs, adding a problem for each unknown ID.

    If `sources_too`, the ID of a reservoir or tank is passed over without a problem.
    """
    sources = network.node_ids[network.n_junctions :] if sources_too else []
    for name in names:
        if name not in network.junction_index and name not in sources:
            hint = nearest(name, network.junction_ids[:MOST_IDS_FOR_A_HINT]) or " Check the ID."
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
    """Return the limits and demands of single junctions, from a file or from the scenario itself."""
    rows: list[_RuleRow] = []
    if isinstance(nodes, str):
        rows = _rows_of_file(scenario, nodes, notes, problems)
    elif nodes:
        rows = _rows_of_scenario(nodes, f"{scenario.name}, {section}.nodes")
    rules: NodeRules = {key: {} for key in _RULE_KEYS}
    for place, name, numbers in rows:
        for node in junctions(network, [name], place, problems, sources_too=True):
            for key, number in zip(_RULE_KEYS, numbers, strict=True):
                if np.isnan(number):
                    continue
                first_given = rules[key].setdefault(node, float(number))
                if first_given != number:
                    problems.append(f"{place}: {name} already has another {key}. Remove one.")
    return rules


def _rows_of_file(
    scenario: Scenario, file: str, notes: list[str], problems: list[str]
) -> list[_RuleRow]:
    """Read a table of the limits and demands of single junctions."""
    table = read_table(locate(scenario, file), NODE_COLUMNS, scenario.hints(file))
    if not any(key in table for key in _RULE_KEYS):
        problems.append(f"{table.name}: has none of the columns {some(_RULE_KEYS)}. Rename one.")
    values = np.column_stack([table.numbers(key) for key in _RULE_KEYS])
    places = [f"{table.name}, line {line}" for line in table.lines]
    rows = list(zip(places, table.text("node"), values.tolist(), strict=True))
    used = table.found.values()
    unused = [name for column, name in enumerate(table.headings) if name and column not in used]
    notes += table.notes
    if unused:
        notes.append(f"{table.name}: the column {some(unused)} was not used.")
    problems += table.problems
    return rows


def _rows_of_scenario(nodes: dict[str, service.NodeRule], place: str) -> list[_RuleRow]:
    """Return the rules that are written in the scenario, as if they were rows of a table."""
    rows = []
    for name, rule in nodes.items():
        given = [getattr(rule, key) for key in _RULE_KEYS]
        rows.append((place, name, [np.nan if value is None else value for value in given]))
    return rows


def _timed(case: LoadingCase, spec: service.Case, live: Engine, notes: list[str]) -> LoadingCase:
    """Return the case with the time, or the length of run, that the scenario gives it."""
    if spec.time is None:
        return case
    if ":" in spec.time:
        hours, minutes = map(int, spec.time.split(":"))
        start_clock = live.project.time(Time.START_CLOCK)
        return replace(case, time=(hours * HOUR + minutes * 60 - start_clock) % DAY)
    duration = max(int(spec.duration or DAY), 1)
    if spec.time == "all day":
        return replace(case, span=duration)
    time, peak_total = live.demands.peak(case.draw, duration)
    if spec.duration is None and live.duration > DAY:
        longest = min(live.duration, ceilings.RUN_HOURS * HOUR)
        later_time, later_total = live.demands.peak(case.draw, longest)
        if later_total > HIGHER_PEAK * peak_total > 0:
            notes.append(
                f'The case "{case.name}" is the peak of the first day. On day {later_time // DAY + 1} the '
                f"model draws {later_total / peak_total - 1:.0%} more. To judge that hour, give the case a "
                f"duration of {longest / HOUR:g} h."
            )
    return replace(case, time=time)


def _solved_today(loading: Loading, pipes: Pipes, notes: list[str]) -> tuple[Loading, list[Solved]]:
    """Solve each case as given, and return the loading that could be solved, with the solutions.

    A model that does not reach tight accuracy is not asked to again. An implied run that EPANET
    cannot finish is cut to a day, or else given up.
    """
    loads = [Load(number) for number in range(len(loading.cases))]
    today = [solved for _, solved in sorted(loading.solve(pipes, loads), key=itemgetter(0))]
    if loading.model.tight and any(solved.converged and not solved.tight for solved in today):
        accuracy = engine(loading.model).own_accuracy
        notes.append(
            f"The model does not converge to an accuracy of 1e-6; its own {accuracy:g} was used."
        )
        looser = replace(loading, model=replace(loading.model, tight=False))
        return _solved_today(looser, pipes, notes)
    run = today[-1]
    if loading.cases[-1].implied and isinstance(run, Run) and not run.converged:
        return _solved_today(_with_shorter_run(loading, run, notes), pipes, notes)
    return loading, today


def _with_shorter_run(loading: Loading, unfinished: Run, notes: list[str]) -> Loading:
    """Cut the implied run to a day, or drop it if EPANET did not get past the first day."""
    cases = loading.cases[:-1]
    scope = "not at all"
    if unfinished.time[-1] > DAY:
        cases.append(replace(loading.cases[-1], span=DAY))
        scope = "over one day only"
    notes.append(
        f"EPANET cannot run the model past {loading.clock(int(unfinished.time[-1]))}, so its tanks "
        f"were checked {scope}. Check the controls, and the tanks that fill or empty."
    )
    return replace(loading, cases=cases)


def hydrant_sites(network: Network, pipes: Pipes) -> np.ndarray:
    """Return, by junction, whether it is on a hydrant main and not beside a pump, valve or source."""
    ends = np.array([network.start, network.end])
    on_mains = ends[:, : network.n_pipes][:, pipes.diameter >= HYDRANT_MAIN]
    is_pump_or_valve = np.arange(ends.shape[1]) >= network.n_pipes
    touches_source = (ends >= network.n_junctions).any(axis=0)
    at_works = ends[:, is_pump_or_valve | touches_source]
    return np.isin(np.arange(network.n_junctions), np.setdiff1d(on_mains, at_works))


def _bounds(requirements: _Requirements, number: int, today: Solved, demand: np.ndarray) -> Bounds:
    """Return the limits of one of the user's cases, leaving out the kinds that apply nowhere."""
    limits = requirements.scenario.limits
    spec = requirements.specs[number]
    draws = today.network.draws.copy()  # even in an hour when its pattern is zero
    draws[list(requirements.case_rules[number]["demand"])] = False
    covered = draws | (demand > 0) | (limits.applies_to == "all")

    bounds = _pressure_bounds(requirements, number, today, covered)
    for values in bounds.values():
        values[requirements.exempt] = np.nan
    for kind in ("min_velocity", "max_velocity"):
        bounds[kind] = np.full(today.network.n_pipes, _general_limit(limits, spec, kind))
    return {
        kind: values
        for kind, values in bounds.items()
        if kind == "fire_pressure" or not np.isnan(values).all()
    }


def _pressure_bounds(
    requirements: _Requirements, number: int, today: Solved, covered: np.ndarray
) -> Bounds:
    """Return a case's pressure limits. `covered` marks the junctions that the general ones apply to."""
    spec = requirements.specs[number]
    rule_sets = [requirements.case_rules[number]]
    if not spec.fire:
        rule_sets.insert(0, requirements.common_rules)
    bounds = {}
    for kind in _PRESSURES:
        general = _general_limit(requirements.scenario.limits, spec, kind)
        bounds[kind] = np.where(covered, general, np.nan)
        for rules in rule_sets:
            bounds[kind][list(rules[kind])] = list(rules[kind].values())

    # A limit on the drop is held as the least pressure that it allows.
    lowest = np.atleast_2d(today.pressure).min(axis=0)
    bounds["max_pressure_drop"] = lowest - bounds["max_pressure_drop"]
    bounds["max_pressure_drop"][today.cut_off] = np.nan

    minimum = bounds["min_pressure"]
    if spec.fire:
        minimum = np.where(covered, float(spec.fire.residual_pressure), np.nan)
        bounds["fire_pressure"] = minimum
    if spec.fire or any(not np.isnan(values).all() for values in bounds.values()):
        # A junction that no limit covers may still not fall below zero, unless it does today.
        keeps_zero = np.isnan(minimum) & ~covered & (lowest >= 0) & ~today.cut_off
        minimum[keeps_zero] = 0.0
        if spec.fire:
            minimum[keeps_zero & today.network.intakes] = -SUCTION_LIFT
    return bounds


def _general_limit(limits: service.Limits, spec: service.Case, kind: str) -> float:
    """Return the case's limit of this kind, else the scenario's if there is no fire, else NaN."""
    given = getattr(spec, kind)
    if given is None and not spec.fire:
        given = getattr(limits, kind)
    return np.nan if given is None else float(given)
