"""What does more resilience cost?"""

from dataclasses import replace

import numpy as np
import pandas as pd

from rehab.hydraulics.loading import Load
from rehab.hydraulics.resilience import resilience
from rehab.network.export import patched
from rehab.search.front import Point, trace_front, undominated
from rehab.search.options import Design
from rehab.search.problem import Problem, Trial
from rehab.search.solve import solve, verify
from rehab.studies.context.setup import Setup
from rehab.studies.design import sizing
from rehab.studies.design.tell import design_findings
from rehab.studies.findings import Chart, Findings, Layer, Table, said
from rehab.studies.telling import evidence
from rehab.studies.works import bill as works

INDICES = {
    "prasad-park": "Prasad and Park's network resilience",
    "todini": "Todini's resilience index",
}


def tradeoff(setup: Setup) -> Findings:
    settings, choices = setup.scenario.tradeoff, setup.choices
    sized = sizing.search(
        setup, sizing.design_problem(setup, "cost"), "Searching for the least cost", share=0.5
    )
    findings = design_findings(setup, sized)
    if not sized.outcome.feasible:
        return findings
    first = sized.outcome.problem.standard.loads()[0]
    problem = replace(sized.outcome.problem, loads=sorted({first, *sized.outcome.problem.loads}))
    bounds = problem.standard.bounds_for(first)
    required = np.nan_to_num(
        bounds.get("min_pressure", bounds.get("fire_pressure", np.zeros(setup.network.n_junctions)))
    )

    def merit(trial: Trial) -> float:
        return resilience(trial.states[0].solution, required, settings.index == "prasad-park")

    seeds = [
        sized.outcome.best.design,
        problem.strongest,
        *_with_more_pressure(setup, problem, first, sized.outcome.best.design),
    ]
    front = _thinned(trace_front(problem, merit, seeds, setup.job), settings.points)
    setup.job.say("Checking the front under every case")
    checked = [
        (point, found)
        for point in front
        if (found := verify(problem, point.design, setup.job)[0]).feasible
    ]
    if not checked or checked[0][0].cost > problem.cost(seeds[0]):
        least = Point(problem.cost(seeds[0]), merit(problem.evaluate(seeds[0])), seeds[0])
        checked = [
            (least, sized.outcome.surveys[0]),
            *(pair for pair in checked if pair[0].merit > least.merit),
        ]
    elif checked[0][0].cost < problem.cost(seeds[0]):  # the front itself found a cheaper design
        findings = design_findings(
            setup, replace(sized, outcome=sizing.evaluated(setup, problem, checked[0][0].design))
        )

    states = {
        f"Design {at}": (problem.pipes(point.design), found)
        for at, (point, found) in enumerate(checked, 1)
    }
    table = pd.DataFrame(
        {
            "design": at,
            "cost": point.cost,
            "resilience": point.merit,
            "min_pressure_m": evidence.service(setup, found)["min_pressure_m"],
            "file": f"front/{at}.inp",
        }
        for at, (point, found) in enumerate(checked, 1)
    )
    cheapest, strongest = checked[0][0], checked[-1][0]
    if len(checked) == 1:
        findings.sentences.insert(
            0, f"Its resilience is {cheapest.merit:.3f}, and no design with more was found."
        )
        return findings
    halfway = next(
        point
        for point, _ in checked
        if point.merit >= cheapest.merit + 0.5 * (strongest.merit - cheapest.merit)
    )
    layers, actions = evidence.state_layers(setup, states), {}
    for name, (point, _) in zip(states, checked, strict=True):
        entries = choices.options.chosen(point.design)
        actions[name] = np.full(setup.network.n_pipes, "keep", object)
        actions[name][choices.options.pipe[entries]] = choices.action[entries]
    shown: list[Layer] = [layers["diameter"], layers["pressure"]]
    shown.insert(2 if (choices.action == "size").all() else 0, works.action_layer(actions))
    return replace(
        findings,
        headline=(
            f"Resilience rises from {cheapest.merit:.3f} at {said('money', cheapest.cost)} to "
            f"{strongest.merit:.3f} at {said('money', strongest.cost)}."
        ),
        sentences=[
            (
                f"Half of that gain takes {said('money', halfway.cost - cheapest.cost)} more than the "
                "least cost."
            ),
            *findings.sentences[: bool(sized.out_of_reach)],
        ],
        figures={
            "Least cost": said("money", cheapest.cost),
            "Its resilience": f"{cheapest.merit:.3f}",
            "Highest resilience": f"{strongest.merit:.3f}",
            "Its cost": said("money", strongest.cost),
        },
        summary=findings.summary
        | {"resilience": cheapest.merit, "highest_resilience": strongest.merit},
        tables=[
            Table(
                "front",
                "The front",
                table,
                "No design found is both cheaper and more resilient than one of these.",
                "answer",
            ),
            *(
                replace(t, part="evidence", title=f"{t.title}: least cost")
                for t in findings.tables
                if t.name != "alternatives"
            ),
        ],
        charts=[
            Chart(
                "Cost against resilience", table, "cost", "resilience", kind="points", part="answer"
            )
        ],
        layers=shown,
        models={"network.inp": findings.models["network.inp"]}
        | {
            f"front/{at}.inp": patched(setup.network, pipes, setup.growth)
            for at, (pipes, _) in enumerate(states.values(), 1)
        },
        assumptions=[
            (
                f"Resilience is {INDICES[settings.index]}, in the first case. The front was traced by "
                "NSGA-II."
            ),
            *findings.assumptions,
        ],
    )


def _with_more_pressure(setup: Setup, problem: Problem, load: Load, design: Design) -> list[Design]:
    """Cheap designs that keep more and more in hand, which on a large network NSGA-II would not find."""
    strongest, standard = problem.evaluate(problem.strongest), problem.standard
    bounds, seeds = standard.bounds[load.case], []
    for part in (0.2, 0.45, 0.7, 0.9) if strongest.solved and "min_pressure" in bounds else ():
        if setup.job.stop.is_set() or setup.job.solves_left < 500:
            break
        raised = bounds["min_pressure"] + part * (
            strongest.states[0].solution.pressure - bounds["min_pressure"]
        ).clip(0)
        higher = replace(
            standard,
            bounds=standard.bounds | {load.case: bounds | {"min_pressure": raised}},
        )
        design = solve(
            replace(problem, standard=higher),
            setup.job,
            [design],
            f"Seeking {part:.0%} of the spare pressure",
            quick=True,
        ).best.design
        seeds.append(design)
    return seeds


def _thinned(front: list[Point], most: int) -> list[Point]:
    """Evenly spaced along the front, with both its ends."""
    if len(front) <= most:
        return front
    places = np.array([point[:2] for point in front])
    along = np.r_[0, np.cumsum(np.hypot(*(np.diff(places, axis=0) / np.ptp(places, axis=0)).T))]
    return undominated(
        [front[np.abs(along - spot).argmin()] for spot in np.linspace(0, along[-1], most)]
    )
