"""If I do nothing, when and where does service fail?"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pandas as pd

from rehab.errors import count, some
from rehab.hydraulics.survey import Survey, survey
from rehab.network.export import patched
from rehab.network.model import Pipes
from rehab.studies.context.setup import Setup, growth_by
from rehab.studies.critical.ladder import Bearable, bearable
from rehab.studies.critical.tell import STANDING, standing
from rehab.studies.findings import Chart, Findings, Layer, Table, said
from rehab.studies.telling import assumptions, evidence

NOTHING, PROTECTED = "Do nothing", "Critical pipes kept"
States = dict[int, tuple[Pipes, Survey]]
Course = Callable[[int], Pipes]


def ageing(setup: Setup) -> Findings:
    scenario, settings = setup.scenario, setup.scenario.ageing
    horizon = int(settings.horizon)
    years = sorted({*range(0, horizon, int(settings.step)), horizon})
    today = _follow(setup, setup.aged, [0])

    def unaided() -> tuple[States, int | None, Survey | None, list[int | None]]:
        states = today | _follow(setup, setup.aged, years[1:])
        first, failure = _first_failure(setup, setup.aged, states)
        return (
            states,
            first,
            failure,
            [_variant(setup, pace, first) for pace in (settings.slow, settings.fast)],
        )

    # The two courses are independent, and EPANET lets another thread run while it solves.
    with ThreadPoolExecutor(min(2, setup.job.executor.workers)) as threads:
        compared = settings.compare_critical and setup.today.binding and today[0][1].feasible
        aided = threads.submit(_protected, setup, today, years) if compared else None
        states, first, failure, (slow, fast) = threads.submit(unaided).result()
    frame = evidence.pipe_frame(setup, *states[0])
    frame["roughness_at_horizon"] = states[horizon][0].roughness
    frame["velocity_at_horizon_ms"] = evidence.highest_velocity(setup, states[horizon][1])
    nodes = _by_year(setup, states)
    courses, sentences, layers = {NOTHING: states}, [], []
    summary: dict[str, object] = {
        "first_failure_year": first,
        "first_failure_year_slow": slow,
        "first_failure_year_fast": fast,
    }

    if aided:
        found, kept, later = aided.result()
        kept, later = (kept, later) if found.critical.any() else (states, first)
        courses[PROTECTED] = kept
        frame["critical"], nodes["protected_pressure_m"] = (
            found.critical,
            _by_year(setup, kept)["pressure_m"],
        )
        summary |= {
            "critical_pipes": int(found.critical.sum()),
            "first_failure_year_protected": later,
        }
        pipes = (
            f"{count(int(found.critical.sum()), 'critical pipe')} "
            f"({said('length', setup.network.length[found.critical].sum())})"
        )
        sentences.append(
            f"With the {pipes} kept at today's roughness, service {_fate(later, horizon)}."
            if found.critical.any()
            else "No pipe was found critical, so keeping the critical pipes changes nothing."
        )
        shown = evidence.state_layers(setup, _labelled(kept))["pressure"]
        shown.name = "Pressure, critical pipes kept"
        layers = [
            shown,
            Layer("Critical pipes", "pipes", "standing", {"": standing(found)}, STANDING),
        ]

    table = pd.DataFrame(
        [
            {"strategy": name, "year": year} | _figures(setup, state[1])
            for name, course in courses.items()
            for year, state in course.items()
        ]
    )
    last, at_end = states[horizon][1], evidence.service(setup, states[horizon][1])
    own = evidence.state_layers(setup, _labelled(states))
    ends = {
        "Today": (states[0][0], 1.0),
        f"In {horizon} years": (states[horizon][0], _growth(setup, horizon)),
    }
    fire_layers, fire_tables = evidence.fire_flows(setup, ends)
    if setup.today.binding is None:
        headline = (
            f"In {horizon} years the lowest pressure is "
            f"{said('pressure', at_end['min_pressure_m'])}. No limit is required."
        )
    else:
        headline = f"If nothing is done, service {_fate(first, horizon)}" + (
            f", in {scenario.today + first}." if first else "."
        )
    if unsolved := [year for year, (_, state) in states.items() if state.unsolved]:
        when = f"year {some(unsolved)}"
        setup.warnings.append(f"EPANET finds no balanced solution in {when}. Check the controls.")
        if first is None or first > unsolved[0]:
            headline = f"Service cannot be judged in {when}: EPANET finds no balanced solution."
    if first != 0 and fast is not None:
        sentences.insert(
            0,
            f"With fast ageing it {_fate(fast, horizon)}; with slow ageing it {_fate(slow, horizon)}.",
        )
    if failure and failure.binding:
        sentences.insert(0, f"The first failure: {evidence.describe(setup, failure.binding)}.")
        summary["binding"] = evidence.binding_summary(setup, failure.binding)
    return Findings(
        headline=headline,
        feasible=first is None and not unsolved,
        sentences=sentences,
        figures={
            "First failure": f"not by {scenario.today + horizon}"
            if first is None
            else str(scenario.today + first),
            "Lowest pressure today": said("pressure", table["min_pressure_m"].iloc[0]),
            f"In {horizon} years": said("pressure", at_end["min_pressure_m"]),
            "Demand affected by then": f"{at_end['demand_affected_percent']:.1f}%",
        },
        if_nothing=f"In {horizon} years, {evidence.failing_sentence(setup, last)}.",
        summary=summary | at_end,
        pipes=frame,
        nodes=nodes,
        tables=[
            Table(
                "years",
                "Year by year",
                table,
                "Years count from today. Pressures and velocities are those without fires.",
                "answer",
            ),
            evidence.states_table(
                setup, {"Today": states[0], f"In {horizon} years": states[horizon]}
            ),
            *evidence.misses_table(
                setup, "misses", f"Limits not met in {horizon} years", last.misses()
            ),
            *fire_tables,
        ],
        charts=[
            Chart("Lowest pressure", table, "year", "min_pressure_m", "strategy", part="answer"),
            Chart(
                "Demand at failing junctions",
                table,
                "year",
                "demand_affected_percent",
                "strategy",
                part="answer",
            ),
        ],
        layers=[
            own["pressure"],
            *layers,
            own["roughness"],
            own["velocity"],
            *fire_layers,
            Layer("Diameter", "pipes", "diameter_mm", {"": frame["diameter_mm"].to_numpy()}),
        ],
        models={"network.inp": patched(setup.network, setup.reference)}
        | {
            f"networks/{year}.inp": patched(setup.network, pipes, _growth(setup, year))
            for year, (pipes, _) in states.items()
            if year
        },
        assumptions=[
            *assumptions.of_ageing(setup),
            f"Slow and fast ageing run at {settings.slow:g} and {settings.fast:g} times that pace.",
        ],
    )


def _protected(
    setup: Setup, today: States, years: list[int]
) -> tuple[Bearable, States, int | None]:
    """The same years with the critical pipes kept as they are, and the first failure then."""
    found = bearable(setup, quick=True)

    def course(year: int) -> Pipes:
        aged = setup.aged(year)
        return aged._replace(
            roughness=np.where(found.critical, setup.reference.roughness, aged.roughness)
        )

    states = today | _follow(setup, course, years[1:] * bool(found.critical.any()))
    return found, states, _first_failure(setup, course, states)[0]


def _fate(year: int | None, horizon: int) -> str:
    if year is None:
        return f"holds for all {horizon} years"
    return f"first fails after {count(year, 'year')}" if year else "fails already today"


def _growth(setup: Setup, year: int) -> float:
    return growth_by(setup.scenario, setup.scenario.today + year)


def _follow(setup: Setup, course: Course, years: list[int]) -> States:
    states = {}
    for at, year in enumerate(years):
        setup.job.say("Ageing the network", at / len(years))
        pipes = course(year)
        states[year] = (
            pipes,
            setup.today
            if year == 0 and not setup.exempted
            else setup.survey(pipes, _growth(setup, year)),
        )
    return states


def _first_failure(
    setup: Setup, course: Course, states: States
) -> tuple[int | None, Survey | None]:
    years = list(states)
    at = next((at for at, (_, found) in enumerate(states.values()) if found.missing), None)
    if at is None:
        return None, None
    return _narrow(setup, course, years[max(at - 1, 0)], years[at], states[years[at]][1])


def _narrow(
    setup: Setup, course: Course, holds: int, fails: int, found: Survey
) -> tuple[int, Survey]:
    """Bisect to the year. A load that holds in a later year is taken to hold before it too."""
    while fails - holds > 1:
        year = (holds + fails) // 2
        tried = survey(
            setup.standard, course(year), _growth(setup, year), 0, setup.job.executor, found.missing
        )
        holds, fails, found = (holds, year, tried) if tried.missing else (year, fails, found)
    return fails, found


def _variant(setup: Setup, pace: float, first: int | None) -> int | None:
    """The first failure if pipes age at this pace."""
    horizon = int(setup.scenario.ageing.horizon)
    if first == 0 or setup.today.binding is None or (first is None and pace <= 1):
        return first
    held, failed = (horizon, np.inf) if first is None else (first - 1, first)
    # Without growth, another pace only stretches time; with it, the year lies between the two.
    paces = [pace, *[1.0] * (_growth(setup, horizon) != 1)]
    holds, until = int(held / max(paces)), int(min(np.ceil(failed / min(paces)), horizon))
    if holds >= horizon:
        return None
    found = setup.survey(setup.aged(until, pace), _growth(setup, until))
    return (
        None
        if not found.missing
        else _narrow(setup, partial(setup.aged, pace=pace), holds, until, found)[0]
    )


def _figures(setup: Setup, found: Survey) -> dict[str, float]:
    pressure = evidence.spread(
        "pressure", evidence.lowest_pressure(setup, found)[evidence.served(setup)], "_m"
    )
    velocity = evidence.spread("velocity", evidence.highest_velocity(setup, found), "_ms")
    del pressure["max_pressure_m"], velocity["min_velocity_ms"]
    return pressure | velocity | evidence.service(setup, found)


def _labelled(states: States) -> dict[str, tuple[Pipes, Survey]]:
    return {f"In {year} years" if year else "Today": state for year, state in states.items()}


def _by_year(setup: Setup, states: States) -> pd.DataFrame:
    frames = [
        evidence.node_frame(setup, found).assign(year=year) for year, (_, found) in states.items()
    ]
    return pd.concat(frames, ignore_index=True)
