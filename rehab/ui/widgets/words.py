"""The app's labels for the scenario's keys and choices. Help comes from the schema unless it is here."""

LABELS = {
    "min_pressure": "Minimum pressure", "max_pressure": "Maximum pressure",
    "max_pressure_drop": "Largest pressure drop", "min_velocity": "Minimum velocity",
    "max_velocity": "Maximum velocity", "applies_to": "Pressure limits apply at",
    "exempt": "Junctions left out", "monotone": "Never widen downstream",
    "soft": "Aim for, but do not require", "already_failing": "Limits that fail today",
    "nodes": "Values by junction", "fire.nodes": "A fire at", "fire.flow": "Fire flow",
    "hydrants": "Or your own hydrants", "most_sites": "Most sites to try",
    "works": "Work allowed", "tiles": "Address of the tiles", "credit": "Credit to show on the map",
    "demand_factor": "Demand multiplier", "time": "Time of day",
    "demand.growth": "Demand growth a year", "factors": "Demand multiplier by year",
    "demand.year": "Design year", "year": "Year", "actions": "Work allowed",
    "exclude": "Leave out these pipes", "where": "Only pipes that meet conditions",
    "reline_roughness": "Roughness after relining", "same_size": "One size for all of them",
    "smallest_reline": "Smallest size to reline",
    "narrowing": "Allow a smaller size than today's", "tanks": "Tanks, over a run of the model",
    "allowance": "Further loss allowed where it fails today",
    "min_diameter": "Diameter from", "max_diameter": "Diameter up to", "laid_from": "Laid in or after",
    "objective": "Aim", "split_pipes": "Allow two sizes in one pipe",
    "design.evaluate": "Check a design of your own", "design.start": "Start from a design of your own",
    "plan.evaluate": "Check a programme of your own", "lowest_c": "Lowest C", "c_step": "Step in C",
    "c_drop": "Fall in C", "every": "In every", "growth": "Roughness gained a year",
    "law": "Ageing law", "step": "Report every", "horizon": "Look ahead", "slow": "Pace of slow ageing",
    "fast": "Pace of fast ageing", "compare_critical": "Compare with keeping the critical pipes",
    "groups": "Law for a material or group", "breaks.file": "Break log",
    "breaks.growth": "Growth of break rates a year",
    "rates": "Breaks per 100 km a year, by material", "repair_cost": "Cost of one repair",
    "valves": "Isolation valves", "priority": "Priority customers: weight by junction",
    "service_pressure": "Pressure for full service", "budget": "Budget for each period",
    "period": "Length of a period", "fixed": "Forced, forbidden or timed work",
    "budget_curve": "Also try other budgets", "index": "Measure of resilience", "points": "Designs to keep",
    "algorithm": "Method", "seconds": "Stop after seconds", "solves": "Stop after designs solved",
    "hms": "Memory size, HMS", "hmcr": "Memory considering rate, HMCR", "par": "Pitch adjusting rate, PAR",
    "ni": "Improvisations or cycles, NI", "hmcr_range": "Range of HMCR", "par_range": "Range of PAR",
    "final_hms": "Final memory size", "simultaneous": "Simultaneous analysis and design",
    "solver": "Solver for searching", "utility": "Name of your utility",
    "plan.start": "Change as little as possible of this programme",
    "hazen_williams_constant": "Hazen-Williams constant ω", "title": "Title of the reports",
    "inventory.match": "Join to the model", "tolerance": "Largest distance from a pipe",
    "sheet": "Sheet or layer", "crs": "Coordinate system", "decimal": "Decimal mark",
    "tests": "Hydrant tests", "pressures": "Logged pressures", "flows": "Logged flows",
    "gauge_error": "Error of a gauge", "height_error": "Error of its height", "flow_error": "Error of a flow",
    "confidence": "Must hold in this share of samples", "samples": "Monte Carlo samples",
    "calibrated": "Roughness samples from a calibration", "uncertainty.roughness": "Doubt of C",
    "uncertainty.ageing": "Doubt of the pace of ageing", "uncertainty.demand": "Doubt of demand",
    "demand_growth": "Doubt of its growth a year",
    "water_age": "Also report the age of the water", "carry_over": "Carry unspent money over",
    "price_rise": "Rise in prices a year", "smallest_size": "Smallest size to lay", "lining": "Kind of lining",
    "breaks_per_100km": "Most breaks per 100 km a year", "minutes_lost": "Most minutes without water a customer",
    "renewal_rate": "Least length renewed a year", "setup_cost": "Cost of opening a site",
    "shortest": "Shortest project", "projects.units": "Build in", "road_works": "Planned road works",
    "road_saving": "Saving with road works", "no_dig": "No digging after road works for",
    "hours_out": "Time without water", "supply_price": "Price of a customer's hour without water",
    "losses.customers": "Customers in all", "leakage": "Leakage, in m³ a year", "water_price": "Cost of a m³",
    "fire_price": "Yearly price of a hydrant that gives nothing",
    "pressure_price": "Yearly price of a metre of pressure that one customer lacks",
    "damage_cost": "Damage and disruption of one break", "size_power": "Growth of a break's cost with size",
    "segment": "Length shut off for a repair", "losses.weights": "Junctions whose shortfalls count for more",
    "required": "Junctions that must be served at any price", "design.budget": "Budget",
    "worn_rate": "A main is worn at so many breaks per 100 km a year",
    "least_return": "Least return on work for fire flow or pressure",
    "carry": "Columns to show beside each pipe", "id_column": "Column of IDs", "lives": "Mean life by material",
    "out_of_use": "Other statuses that mean out of use", "other_mains": "Rank and plan mains outside the model",
    "ids_of": "The log's IDs are those of", "reach": "Farthest a break may lie from its main",
    "leave_out": "Other types to leave out", "customers": "Column of customers on each main",
    "weights": "Where a break counts for more", "values": "Weight of each value", "within": "Within",
    "layer": "Layer, such as hospitals",
    "remedies.most": "How many at most", "remedies.price": "Price of one", "running_cost": "Running cost a year",
    "remedies.file": "Your own links", "remedies.streets": "Streets to follow", "longest": "Longest to propose",
    "remedies.pipes": "Only in these pipes", "suction": "Least pressure at its inlet", "control": "Setting",
    "remedies.energy_price": "Price of a kWh", "boundary_valves": "Pipes that may be shut",
    "remedies.network": "Your model with the scheme drawn in",
    "notes": "Your own assumptions, one to a line", "annual_cost": "Annual cost", "catalogue": "Your own price list",
}  # fmt: skip
CHOICES = {
    "fixed": "Fixed",
    "demand": "Junctions that draw water", "all": "All", "largest-feeder": "No wider than the widest feeder",
    "every-feeder": "No wider than any feeder", "fix": "Must be mended", "exempt": "Are shown, and let off",
    "as-decided": "As on the Costs page", "resize": "Size every pipe anew",
    "size": "Choose a size anew", "parallel": "Lay a parallel", "cost": "Least cost",
    "diameter": "Smallest mean diameter", "annual-cost": "Least annual cost", "linear": "C falls steadily",
    "sharp-walski": "Sharp and Walski (unlined metal)", "roughness-growth": "Roughness grows steadily",
    "table": "Your own table", "none": "No ageing", "prasad-park": "Prasad and Park's network resilience",
    "todini": "Todini's index", "guided-hs": "Guided harmony search", "hs": "Harmony search (Geem)",
    "ihs": "Improved harmony search (Yang)", "abc": "Bee colony (Yilmaz)", "cbo": "Colliding bodies (Kaveh)",
    "auto": "By ID, else by position", "id": "By ID only", "geometry": "By position only",
    "no-worse": "None may empty or run much lower", "recover": "Each must end as full as it began",
    "free": "Not judged", "hydrants": "Junctions on mains that can feed a hydrant",
    "present-cost": "Least cost of works and repairs", "whole-life": "Least whole-life cost",
    "least-risk": "Least risk for the budget", "runs": "Runs between junctions", "segments": "Valve segments",
    "streets": "Street blocks", "best-use": "Best use of the budget", "shortfall": "Least shortfall for a budget",
    "link": "New links", "booster": "Boosters", "reducing-valve": "Reducing valves", "scheme": "A scheme of your own",
    "leakage": "Least leakage", "timed": "By the hour",
    "force": "Must be done", "forbid": "Must not be done", "time": "If done, only then", ".": "Point", ",": "Comma",
}  # fmt: skip
HELP = {
    "actions": "What may be done to each pipe. Without Keep, some work must be done.",
    "time": "Tanks, pumps and controls run from the model's start up to this time.",
    "duration": "How long the whole day runs, and where the peak is sought. Default: 24 hours.",
    "already_failing": "What is let off is still shown as failing, and no work may leave it worse.",
    "design.objective": "What the search makes least.",
    "applies_to": "At the others, pressure may only not fall below zero.",
    "tanks": (
        "A model with tanks is run for its own duration, from a day to a week. Much lower means "
        "by more than a tenth of the tank's depth."
    ),
    "allowance": (
        "In the critical pipes and ageing studies: how much more a junction that fails today may "
        "lose before that counts as a new failure."
    ),
    "narrowing": "Without this, a pipe that could be kept is never replaced by a narrower one.",
    "demand.growth": "Compound growth of every demand.",
    "discount_rate": "How much less money counts for each year that it is spent later.",
    "design.budget": "The most that may be spent.",
    "budget": "What may be spent at the start of each period. Leave it empty for no limit.",
    "breaks.growth": "How fast each pipe's break rate rises. Left empty, the log's trend gives way to 2%.",
    "c_drop": "How far C falls in the time given beside it.",
    "every": "The time in which C falls that far.",
    "critical.lowest_c": "The roughest that any pipe is tried at.",
    "c_step": "The steps in which C is lowered from today's.",
    "nodes": "Limits or demands for single junctions, as rows here or as a table that you upload.",
    "algorithm": "Guided harmony search needs no tuning. The others are the published methods.",
    "catalogue": (
        "A CSV or Excel table with diameter and cost, and perhaps reline cost, roughness and "
        "material."
    ),
    "year": "A calendar year.",
}
PERCENTAGES = (
    "demand.growth",
    "breaks.growth",
    "discount_rate",
    "upkeep",
    "flow_error",
    "confidence",
    "uncertainty.roughness",
    "uncertainty.ageing",
    "uncertainty.demand",
    "demand_growth",
    "price_rise",
    "renewal_rate",
    "road_saving",
    "least_return",
    "efficiency",
    "energy_factor",
)


def lookup(words: dict[str, str], path: tuple[str | int, ...]) -> str | None:
    """Return the entry for a key's path: that for "section.key", or else that for "key"."""
    names = [step for step in path if isinstance(step, str)]
    return words.get(".".join(names[-2:])) or words.get(names[-1])


def label(path: tuple[str | int, ...]) -> str:
    """Return the label for a key. One that is not listed is made from its name."""
    return lookup(LABELS, path) or str(path[-1]).replace("_", " ").capitalize()


def choice(value: object) -> str:
    """Return the label for one of a key's choices."""
    return CHOICES.get(str(value)) or LABELS.get(str(value)) or str(value).capitalize()
