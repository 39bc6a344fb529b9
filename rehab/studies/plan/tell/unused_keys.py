"""The keys that the user has set, and that have no effect on this plan."""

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
KeyGroups = Iterator[tuple[list[str], str]]
"""Groups of unused keys, each with the reason why it has no effect. A group may be empty."""


def unused_keys(basis: Basis) -> list[str]:
    """Return a warning for each group of unused keys, and one if lost supply is understated."""
    warnings = []
    for keys, why in _groups(basis):
        if keys:
            verb = "has" if len(keys) == 1 else "have"
            warnings.append(f"{some(keys)} {verb} no effect on this plan: {why}.")
    plan = basis.scenario.plan
    has_no_segment = plan.losses.segment is None and not basis.scenario.risk.valves
    is_assumed = plan.objective == "best-use" or plan.targets.minutes_lost
    if basis.records.network and reckons_supply(basis) and has_no_segment and not is_assumed:
        warnings.append(NO_VALVES)
    return warnings


def _given_keys(basis: Basis, table: str, *keys: str) -> list[str]:
    """Return the full names of those of a table's keys that the user has given."""
    section = basis.scenario
    for name in table.split("."):
        section = getattr(section, name)
    return [f"{table}.{key}" for key in keys if key in section.model_fields_set]


def _groups(basis: Basis) -> KeyGroups:
    """Yield every group of unused keys, in the order of their warnings."""
    yield from _for_the_objective(basis)
    yield from _for_other_settings(basis)
    if basis.records.network:
        yield from _with_a_model(basis)
    else:
        yield from _without_a_model(basis)


def _for_the_objective(basis: Basis) -> KeyGroups:
    """Yield the keys that the plan's objective does not count."""
    plan = basis.scenario.plan
    losses = plan.losses
    if plan.objective == "present-cost":
        keys = list(OF_BREAKS)
        if plan.targets.minutes_lost:
            keys.remove("hours_out")
        yield (
            _given_keys(basis, "plan.losses", *keys),
            'the objective "present-cost" counts works and repairs alone. Choose "best-use" or '
            '"whole-life" to count those losses',
        )
    elif not (losses.leakage and losses.water_price):
        given = [key for key in ("leakage", "water_price") if getattr(losses, key)]
        yield (
            _given_keys(basis, "plan.losses", *given),
            "leakage counts only with a volume and a price",
        )
    if plan.objective != "best-use":
        yield _given_keys(basis, "plan", "worn_rate", "least_return"), 'only "best-use" reads that'


def _for_other_settings(basis: Basis) -> KeyGroups:
    """Yield the keys that another setting, or the lack of one, leaves with no effect."""
    scenario = basis.scenario
    plan = scenario.plan
    if scenario.remedies and not scenario.weighs_remedies:
        yield ["remedies"], "they are weighed only with a model, and with no confidence asked for"
    if plan.budget is None and plan.carry_over:
        yield ["plan.carry_over"], "there is no budget"
    if not plan.projects.road_works:
        yield (
            _given_keys(basis, "plan.projects", "road_saving", "no_dig"),
            "no road works are given",
        )
    if scenario.uncertainty.confidence and plan.evaluate:
        yield ["uncertainty.confidence"], "a programme of your own is checked as it is"


def _without_a_model(basis: Basis) -> KeyGroups:
    """Yield the keys that need a model."""
    plan = basis.scenario.plan
    yield _given_keys(basis, "plan.losses", *OF_SHORTFALLS, "segment"), "there is no model"
    has_ceiling = plan.targets.breaks_per_100km or plan.targets.minutes_lost
    if basis.scenario.uncertainty.confidence and not (has_ceiling or plan.evaluate):
        yield ["uncertainty.confidence"], "there is no model, and no target for breaks or minutes"


def _with_a_model(basis: Basis) -> KeyGroups:
    """Yield the keys that the cases, limits and valves of a plan on a model leave with no effect."""
    scenario = basis.scenario
    plan = scenario.plan
    if not any(case.fire for case in scenario.cases):
        yield _given_keys(basis, "plan.losses", "fire_price"), "no case has a fire"
    has_minimum = scenario.limits.min_pressure is not None
    if not has_minimum and all(case.min_pressure is None for case in scenario.cases):
        yield _given_keys(basis, "plan.losses", "pressure_price"), "no minimum pressure is stated"
    if not plan.prices_shortfalls:
        yield _given_keys(basis, "plan.losses", "weights"), "no shortfall has a price"
    if scenario.risk.valves:
        yield (
            _given_keys(basis, "plan.losses", "segment"),
            "your valves say whom a repair shuts off",
        )
