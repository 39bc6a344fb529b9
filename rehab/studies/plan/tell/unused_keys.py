"""The keys that she has set, and that have no effect on this plan."""

from collections.abc import Iterator

from rehab.errors import some
from rehab.studies.context.basis import Basis
from rehab.studies.plan.model.stakes import reckons_supply

OF_BREAKS = ("hours_out", "supply_price", "damage_cost", "leakage", "water_price")
OF_SHORTFALLS = ("fire_price", "pressure_price", "weights", "required")
NO_VALVES = (
    "With no risk.valves and no plan.losses.segment, a break in a loop is taken to cut nobody off, so "
    "lost supply is understated. Give either."
)


def unused_keys(basis: Basis) -> list[str]:
    """A warning for each group of keys."""
    warnings = [
        f"{some(keys)} {'has' if len(keys) == 1 else 'have'} no effect on this plan: {why}."
        for keys, why in _groups(basis)
        if keys
    ]
    plan = basis.scenario.plan
    has_no_segment = plan.losses.segment is None and not basis.scenario.risk.valves
    is_assumed = plan.objective == "best-use" or plan.targets.minutes_lost
    if basis.records.network and reckons_supply(basis) and has_no_segment and not is_assumed:
        warnings.append(NO_VALVES)
    return warnings


def _set(basis: Basis, table: str, *keys: str) -> list[str]:
    """Those of a table's keys that she has given, by their full names."""
    section = basis.scenario
    for name in table.split("."):
        section = getattr(section, name)
    return [f"{table}.{key}" for key in keys if key in section.model_fields_set]


def _groups(basis: Basis) -> Iterator[tuple[list[str], str]]:
    scenario = basis.scenario
    plan = scenario.plan
    losses = plan.losses
    if plan.objective == "present-cost":
        keys = [key for key in OF_BREAKS if key != "hours_out" or not plan.targets.minutes_lost]
        yield (
            _set(basis, "plan.losses", *keys),
            'the objective "present-cost" counts works and repairs alone. Choose "best-use" or '
            '"whole-life" to count those losses',
        )
    elif not (losses.leakage and losses.water_price):
        given = [key for key in ("leakage", "water_price") if getattr(losses, key)]
        yield _set(basis, "plan.losses", *given), "leakage counts only with a volume and a price"
    if plan.objective != "best-use":
        yield _set(basis, "plan", "worn_rate", "least_return"), 'only "best-use" reads that'
    if scenario.remedies and not scenario.weighs_remedies:
        yield ["remedies"], "they are weighed only with a model, and with no confidence asked for"
    if plan.budget is None and plan.carry_over:
        yield ["plan.carry_over"], "there is no budget"
    if not plan.projects.road_works:
        yield _set(basis, "plan.projects", "road_saving", "no_dig"), "no road works are given"
    if scenario.uncertainty.confidence and plan.evaluate:
        yield ["uncertainty.confidence"], "a programme of your own is checked as it is"
    if basis.records.network:
        yield from _with_a_model(basis)
        return
    yield _set(basis, "plan.losses", *OF_SHORTFALLS, "segment"), "there is no model"
    has_ceiling = plan.targets.breaks_per_100km or plan.targets.minutes_lost
    if scenario.uncertainty.confidence and not (has_ceiling or plan.evaluate):
        yield ["uncertainty.confidence"], "there is no model, and no target for breaks or minutes"


def _with_a_model(basis: Basis) -> Iterator[tuple[list[str], str]]:
    scenario = basis.scenario
    plan = scenario.plan
    if not any(case.fire for case in scenario.cases):
        yield _set(basis, "plan.losses", "fire_price"), "no case has a fire"
    has_minimum = scenario.limits.min_pressure is not None
    if not has_minimum and all(case.min_pressure is None for case in scenario.cases):
        yield _set(basis, "plan.losses", "pressure_price"), "no minimum pressure is stated"
    if not plan.prices_shortfalls:
        yield _set(basis, "plan.losses", "weights"), "no shortfall has a price"
    if scenario.risk.valves:
        yield _set(basis, "plan.losses", "segment"), "your valves say whom a repair shuts off"
