"""Where the network stands today, and where it will stand with no work."""

from rehab.errors import count, some
from rehab.report.board.facts import Facts, ServiceShortfall
from rehab.studies.findings import said
from rehab.studies.reporting.round_numbers import about, about_so_many
from rehab.studies.works.areas import ShortfallCause

MANY_MORE = 1.2
"""Shortfalls at any hour are mentioned if they exceed those of the user's cases by this factor."""
SEVERAL_PLACES = 5
"""The fewest failing junctions and hydrant sites for which an area is named as the chief cause."""
_CAUSES = {
    ShortfallCause.TOO_HIGH.value: "lies too high for the supply that reaches it",
    ShortfallCause.TRUNK.value: "is fed through mains that are too small",
    ShortfallCause.DEAD_END.value: "is at the end of a thin main",
}


def capitalised(text: str) -> str:
    """Return the text with a capital first letter, and the rest unchanged."""
    return text[:1].upper() + text[1:]


def who_is_short(short: ServiceShortfall, would: str = "", with_streets: bool = True) -> str:
    """Return a clause such as "about 120 customers get pressure outside your limits".

    It is empty if no one is short. `would` is "would" or "would still", for a year to come.
    """
    parts = []
    where = {"short": "", "of_fires": ""}
    if with_streets:
        where = {kind: _where(short, kind) for kind in where}
    if short.lacks_pressure:
        is_several = round(short.customers) > 1
        who = about_so_many(short.customers, "customer") if is_several else "a few customers"
        verb = f"{would} get".strip()
        parts.append(f"{who}{where['short']} {verb} pressure outside your limits")
    if short.hydrants:
        sites = f"{short.hydrants:,} of {count(short.hydrant_sites, 'hydrant site')}"
        verb = f"{would} not" if would else "cannot"
        text = f"{sites}{where['of_fires']} {verb} give the full flow for a fire"
        if short.hydrants_under_half:
            text += f", and {short.hydrants_under_half:,} of them not even half"
        parts.append(text)
    return ", and ".join(parts)


def _where(short: ServiceShortfall, kind: str) -> str:
    """Return the streets of one kind of shortfall in brackets; empty if none is known."""
    streets = short.service[f"streets_{kind}"]
    if not streets:
        return ""
    how_many = "most" if short.service.get(f"most_in_streets_{kind}") else "some"
    return f" ({how_many} in {some(streets)})"


def today_in_words(facts: Facts) -> str:
    """Return the paragraph on the network today; empty if no study says anything of it."""
    lines = _size_of_network(facts)
    if checked := facts.checked_length:
        lines.append(
            f"The model covers {said('length', checked)} of them, and what is said of pressure and "
            "fire flow is of that part alone."
        )
    if today := facts.today:
        lines += _service_today(today)
        lines += _chief_cause(facts, today)
    breaks = facts.outlook.get("breaks_first_year") or facts.summary("risk").get("breaks_per_year")
    if breaks:
        lines.append(f"We expect {yearly_breaks(breaks)}.")
    return " ".join(lines)


def _size_of_network(facts: Facts) -> list[str]:
    """Return a sentence on the length of the mains and their customers, if the length is known."""
    today = facts.today
    length = facts.outlook.get("length_m")
    if today and not length:
        length = today.service["length_m"]
    if not length:
        return []
    if not today:
        return [f"{said('length', length)} of mains are in service."]
    customers = today.service["customers"]
    if length <= today.service["length_m"]:
        customers = today.service.get("customers_in_model", customers)
    return [f"{said('length', length)} of mains serve about {about(customers)} customers."]


def _service_today(today: ServiceShortfall) -> list[str]:
    """Return the sentences on today's pressure and fire flow."""
    lines = []
    if today.exists:
        lines.append(f"{capitalised(who_is_short(today))}.")
    at_any_hour = today.service["customers_short"]
    if not today.service.get("pressure_judged", True):
        lines.append("No minimum pressure is stated, so pressure was not judged.")
    elif at_any_hour > MANY_MORE * today.customers + 1:
        who = about_so_many(at_any_hour, "customer")
        lines.append(f"Counting every hour of the day, pressure falls short for {who}.")
    elif not today.lacks_pressure:
        lines.append("Every customer has the pressure that you require.")
    if today.hydrant_sites and not today.hydrants:
        lines.append("Every hydrant site can give the full flow for a fire.")
    return lines


def _chief_cause(facts: Facts, today: ServiceShortfall) -> list[str]:
    """Return a sentence if one area with a known cause has most of the places that fall short."""
    areas = facts.tables.get("areas") if facts.outlook else None
    if areas is None or not today.exists:
        return []
    places = areas["junctions"] + areas.get("fire_sites", 0)
    cause = _CAUSES.get(areas["cause"][places.idxmax()])
    if not cause or places.max() < max(places.sum() / 2, SEVERAL_PLACES):
        return []
    return [f"Most of that is in one area, which {cause}."]


def yearly_breaks(breaks: float) -> str:
    """Return a break rate in words, such as "about 79 breaks a year"."""
    figure = about(breaks)
    return f"about {figure} {'break' if figure == '1' else 'breaks'} a year"


def no_work_in_words(facts: Facts) -> str:
    """Return the paragraph on what happens with no work; empty if no study says anything of it."""
    outlook = facts.outlook
    if not outlook:
        years = facts.summary("ageing").get("first_failure_year")
        return f"Service first gets worse in {count(years, 'year')}." if years else ""
    lines = []
    later = facts.with_no_work
    end = facts.years.stop
    if later and facts.today and outlook.get("is_judged", True):
        year = outlook.get("clearly_fails_by_with_no_work")
        if year and year < end:
            lines.append(f"By {year}, places that are served today would fall short.")
        who = who_is_short(later, "would", with_streets=not facts.today.exists)
        lines.append(f"By {end}, {who or 'service would still hold'}.")
    lines.append(_break_trend(outlook["breaks_first_year"], outlook["breaks_last_year"][0]))
    return " ".join(lines)


def _break_trend(first_year: float, last_year: float) -> str:
    """Return a sentence on how the yearly number of breaks would change."""
    if about(first_year) == about(last_year):
        change = "stay at"
    elif last_year > first_year:
        change = "rise to"
    else:
        change = "fall to"
    return f"Breaks would {change} about {about(last_year)} a year."
