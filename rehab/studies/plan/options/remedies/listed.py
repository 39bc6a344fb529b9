"""The remedies of a programme that the user gives, to check as it is or to start from."""

from rehab.assets.joining.done import done_works
from rehab.errors import nearest, refuse
from rehab.scenario.remedies import usual_name
from rehab.studies.plan.model.dated_remedy import DatedRemedy
from rehab.studies.plan.model.schedule import Schedule
from rehab.studies.plan.options.remedies.offers import RemedyOffer, listed_remedies
from rehab.studies.remedies.remedy import Remedy
from rehab.studies.works.user_works import SAME_SIZE


def as_she_dates_them(schedule: Schedule, offers: list[RemedyOffer]) -> list[DatedRemedy]:
    """Return the remedies of the programme that the user asks to have checked, in the user's years.

    A remedy that is not on offer, or not in that year or size, is refused.
    """
    scenario = schedule.basis.scenario
    by_name = {offer.remedy.name: offer for offer in offers}
    dated = []
    problems = []
    for name, (year, diameter) in listed_remedies(scenario).items():
        place = f'{scenario.plan.evaluate}: "{name}"'
        if name not in by_name:
            cure = nearest(name, by_name) or " Offer it under [[remedies]], or remove its row."
            problems.append(f"{place} is not among the remedies on offer.{cure}")
            continue
        offer = by_name[name]
        _, offered_diameter = offer.remedy.new_main
        if year not in offer.years:
            problems.append(f"{place} cannot be built in {year}. Give it {offer.years[0]}.")
        elif abs(diameter - offered_diameter) > SAME_SIZE:
            problems.append(
                f"{place} is on offer at {1000 * offered_diameter:g} mm, and not at {1000 * diameter:g} mm. "
                "Set its diameter under [[remedies]], or leave the cell empty."
            )
        else:
            dated.append(DatedRemedy(offer.remedy, year))
    refuse(problems)
    return dated


def kept_from_the_last_plan(schedule: Schedule, offers: list[RemedyOffer]) -> list[DatedRemedy]:
    """Return the required remedies, and those of the last plan that the rules and budget still allow.

    Each keeps its year if it can, and otherwise takes the nearest.
    """
    listed = listed_remedies(schedule.basis.scenario)
    kept: list[DatedRemedy] = []

    def has_room_for(dated: DatedRemedy) -> bool:
        on_remedies = schedule.by_period(schedule.paid_for([*kept, dated]))
        spend = schedule.spend(schedule.idle) + on_remedies
        return not schedule.overspent(spend, schedule.budget).any()

    for offer in sorted(offers, key=lambda offer: not offer.forced_why):
        if offer.remedy.name not in listed and not offer.forced_why:
            continue
        row = listed.get(offer.remedy.name)
        planned_for = row.year if row else schedule.first_year
        years = sorted(offer.years, key=lambda year: abs(year - planned_for))
        options = [DatedRemedy(offer.remedy, year) for year in years]
        affordable = [dated for dated in options if has_room_for(dated)]
        if affordable:
            kept.append(affordable[0])
        elif offer.forced_why:
            kept += options[:1]
    return kept


def as_the_last_plan_had_them(schedule: Schedule, proposed: list[Remedy]) -> list[DatedRemedy]:
    """Return the last plan's remedies that are not yet built, whatever the rules and the budget now say."""
    scenario = schedule.basis.scenario
    listed = listed_remedies(scenario)
    built = set(map(usual_name, done_works(scenario)["pipe"]))
    return [
        DatedRemedy(remedy, max(listed[remedy.name].year, schedule.first_year))
        for remedy in proposed
        if remedy.name in listed.keys() - built and listed[remedy.name].year < schedule.horizon
    ]
