"""What are the smallest or cheapest pipes, or the cheapest works, that meet my limits?"""

from dataclasses import replace

import numpy as np
import pandas as pd

from rehab.errors import some
from rehab.hydraulics.survey import Survey
from rehab.network.export import patched
from rehab.search.solve import Outcome, verify
from rehab.studies.context import reach
from rehab.studies.context.setup import Setup
from rehab.studies.design import sizing
from rehab.studies.design.pump_head import best_head
from rehab.studies.design.sizing import Sized
from rehab.studies.design.splitting import SplitDesign, best_split, with_segments
from rehab.studies.findings import Findings, Table, said
from rehab.studies.telling import assumptions, evidence
from rehab.studies.works import bill as works

MOST_ALTERNATIVES = 4
OBJECTIVE_COLUMNS = {"cost": "cost", "diameter": "mean_diameter_mm", "annual-cost": "annual_cost"}


def design(setup: Setup) -> Findings:
    settings, heads = setup.scenario.design, []
    problem = sizing.design_problem(setup, settings.objective)
    if settings.evaluate:
        sized = Sized(
            sizing.evaluated(setup, problem, sizing.own_design(setup, settings.evaluate)), [], []
        )
    elif settings.objective == "annual-cost" and settings.annual_cost.pump:
        setup, sized, head, table = best_head(setup)
        heads = [table]
    else:
        sized = sizing.search(
            setup, problem, "Searching for the best design", 0.6 if settings.split_pipes else 1.0
        )
    splitting = (
        settings.split_pipes
        and sized.outcome.feasible
        and not (settings.evaluate or sized.out_of_reach or sized.given_up)
    )
    findings = design_findings(
        setup, sized, best_split(setup, sized.outcome) if splitting else None
    )
    if settings.objective == "annual-cost" and findings.summary["cost"] is not None:
        problem, chosen = sized.outcome.problem, sized.outcome.best.design
        assert problem.running is not None
        states = replace(problem, loads=[problem.running.load]).evaluate(chosen).states
        energy = problem.running.cost(states[0].solved) if states else np.nan
        annual = problem.cost(chosen) + energy
        findings.summary |= {"annual_cost": annual, "energy_cost": energy} | (
            {"pump_head_m": head} if heads else {}
        )
        findings.figures = {"Annual cost": said("money", annual)} | findings.figures
        pump = f", with a pump head of {said('pressure', head)}" if heads else ""
        findings.sentences.insert(
            0,
            (
                f"That is {said('money', annual)} a year, of which {said('money', energy)} is "
                f"pumping{pump}."
            ),
        )
    findings.tables += heads
    return findings


def design_findings(setup: Setup, sized: Sized, split: SplitDesign | None = None) -> Findings:
    outcome, network, choices, settings = (
        sized.outcome,
        setup.network,
        setup.choices,
        setup.scenario.design,
    )
    pipes, eased = (
        outcome.problem.pipes(outcome.best.design),
        bool(sized.out_of_reach or sized.given_up),
    )
    found = setup.survey(pipes, setup.growth) if eased else outcome.surveys[0]
    pipes, found = (split.pipes, split.survey) if split else (pipes, found)
    answered = outcome.feasible or bool(settings.evaluate)
    frame = evidence.pipe_frame(setup, pipes, found)
    works.add_works(
        frame, choices, choices.options.chosen(split.design if split else outcome.best.design)
    )
    frame["parallel_roughness"] = np.where(pipes.twin_diameter > 0, pipes.twin_roughness, np.nan)
    frame["diameter_before_mm"] = np.where(network.placeholders, np.nan, 1000 * network.diameter)
    frame["roughness_before"] = network.roughness
    laid = works.laid(frame) if split is None else with_segments(frame, split, choices)
    cost, mean = float(frame["cost"].sum()), float(frame["diameter_mm"].mean())

    after = "After" if answered else "Closest attempt"
    before = setup.before
    states = ({} if network.placeholders.any() else {"Before": (setup.reference, before)}) | {
        after: (pipes, found)
    }
    layers = evidence.state_layers(setup, states)
    action = works.action_layer(
        {"": frame["action"].to_numpy()}, "Work" if answered else "Work in the closest attempt"
    )
    ordered = (
        [layers.pop("diameter"), action]
        if (frame["action"] == "size").all()
        else [action, layers.pop("diameter")]
    )
    fire_layers, fire_tables = evidence.fire_flows(
        setup, {name: (state, setup.growth) for name, (state, _) in states.items()}
    )
    others, models = ([], {}) if split else _alternatives(setup, outcome)
    service = evidence.service(setup, found)
    figures = {
        "Cost": said("money", cost),
        "Pipes with work": f"{laid['pipe'].nunique():,} of {network.n_pipes:,}",
        "Mean diameter": said("diameter", mean / 1000),
        "Lowest pressure": said("pressure", service["min_pressure_m"]),
    }
    listed = ["pipe", "action", "diameter_before_mm", "diameter_mm", "length_m", "cost"]
    return Findings(
        headline=_headline(setup, sized, found, cost, mean),
        feasible=found.feasible,
        sentences=_sentences(setup, sized, found, laid, answered),
        figures=figures
        if answered
        else {
            "Failing junctions": f"{service['failing_nodes']:,}",
            "Lowest pressure": figures["Lowest pressure"],
        },
        if_nothing=""
        if choices.unbuilt(network.n_pipes).any()
        else f"With no work, {evidence.failing_sentence(setup, before)}.",
        summary={
            "cost": cost if answered else None,
            "mean_diameter_mm": mean if answered else None,
            "binding": evidence.binding_summary(setup, found.binding),
            "out_of_reach": [evidence.binding_summary(setup, miss) for miss in sized.out_of_reach],
        }
        | service,
        pipes=frame,
        nodes=evidence.node_frame(setup, found),
        tables=[
            *evidence.misses_table(
                setup,
                "out_of_reach",
                "Limits that no size can meet",
                sized.out_of_reach,
                "Missed by this much with the largest options.",
                "answer",
            ),
            *evidence.misses_table(
                setup, "misses", "Limits not met", found.misses(), part="answer"
            ),
            *(works.bill(laid) if answered else []),
            *[
                Table(
                    "works",
                    "Works, dearest first",
                    laid[listed].sort_values("cost", ascending=False),
                    part="answer",
                )
            ]
            * (answered and len(laid) > 0),
            *others,
            evidence.states_table(setup, states),
            *evidence.cases_table(setup, found),
            *evidence.misses_table(
                setup, "soft_misses", "Soft limits not met", found.misses(soft=True)
            ),
            *fire_tables,
        ],
        charts=evidence.convergence(
            outcome.trace, setup.job.solves, OBJECTIVE_COLUMNS[settings.objective]
        ),
        layers=[*ordered, *layers.values(), *fire_layers],
        models={
            "network.inp" if answered else "closest-attempt.inp": split.text
            if split
            else patched(network, pipes, setup.growth)
        }
        | models,
        assumptions=[] if settings.evaluate else assumptions.of_search(setup),
    )


def _headline(setup: Setup, sized: Sized, found: Survey, cost: float, mean: float) -> str:
    settings, money = setup.scenario.design, said("money", cost)
    if settings.evaluate:
        verdict = (
            "meets every limit"
            if found.feasible
            else f"does not meet the limits: {evidence.failing_sentence(setup, found)}"
        )
        return f"Your design costs {money} and {verdict}."
    if not sized.outcome.feasible:
        return "No design was found that meets the limits."
    if not found.feasible:
        return f"Not every limit can be met. Meeting all the others costs {money}."
    if settings.objective == "diameter":
        return f"A mean diameter of {said('diameter', mean / 1000)} meets every limit, for {money}."
    return (
        f"Every limit can be met for {money}."
        if cost
        else "The network meets every limit with no work."
    )


def _sentences(
    setup: Setup, sized: Sized, found: Survey, laid: pd.DataFrame, answered: bool
) -> list[str]:
    lines = []
    if sized.out_of_reach:
        lines.append(
            f"No size in the catalogue can meet {evidence.name_misses(setup, sized.out_of_reach)}."
        )
    if sized.given_up:
        lines.append(
            f"No design was found that also meets {evidence.name_misses(setup, sized.given_up)}."
        )
    if not answered:
        most = reach.is_most(sized.outcome.problem, sized.out_of_reach)
        cure = (
            "Offer larger sizes, more pipes or more head"
            if most
            else "Search for longer, offer more options"
        )
        return [
            *lines,
            (
                "In the closest attempt, which is not a design to build, "
                f"{evidence.failing_sentence(setup, found)}."
            ),
            f"{cure}, or ease the limits.",
        ]
    if len(laid):
        lines.append(f"The work: {works.in_words(laid)}.")
    return lines + evidence.soft_sentence(found) + evidence.binding_sentence(setup, found)


def _alternatives(setup: Setup, outcome: Outcome) -> tuple[list[Table], dict[str, str]]:
    """The memory's other designs that hold under every load."""
    problem, choices, models = outcome.problem, setup.choices, {}
    rows: list[dict[str, object]] = []
    for trial in [t for t in outcome.others if t.feasible and outcome.feasible][:MOST_ALTERNATIVES]:
        if (
            setup.job.stop.is_set()
            or not (found := verify(problem, trial.design, setup.job)[0]).feasible
        ):
            continue
        name, pipes = f"alternatives/{len(rows) + 1}.inp", problem.pipes(trial.design)
        differing = choices.options.lead[trial.design != outcome.best.design]
        rows.append(
            {
                "file": name,
                "cost": float(choices.cost[choices.options.chosen(trial.design)].sum()),
                "mean_diameter_mm": 1000 * float(pipes.diameter.mean()),
                "min_pressure_m": evidence.service(setup, found)["min_pressure_m"],
                "differs_in": some((setup.network.pipe_ids[i] for i in differing), 5),
            }
        )
        models[name] = patched(setup.network, pipes, setup.growth)
    note = (
        "Other designs from the search's memory. Each holds the same limits, and is in the "
        "result folder."
    )
    return [Table("alternatives", "Alternatives", pd.DataFrame(rows), note, "answer")] * bool(
        rows
    ), models
