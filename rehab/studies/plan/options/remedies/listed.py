"""The remedies of a programme that she gives, to check as it is or to start from."""

from rehab.errors import nearest, refuse
from rehab.studies.plan.model.dated_remedy import DatedRemedy
from rehab.studies.plan.model.schedule import Schedule
from rehab.studies.plan.options.remedies.offers import RemedyOffer, listed_remedies
from rehab.studies.works.user_works import SAME_SIZE


def as_she_dates_them(schedule: Schedule, offers: list[RemedyOffer]) -> list[DatedRemedy]:
    """Those of the programme that she asks to have checked."""
    scenario = schedule.basis.scenario
    by_name = {offer.remedy.name: offer for offer in offers}
    dated = []
    problems = []
    for name, (year, diameter) in listed_remedies(scenario).items():
        place = f'{scenario.plan.evaluate}: "{name}"'
        if name not in by_name:
            cure = nearest(name, by_name) or " Offer it under [[remedies]], or remove its row."
            problems.append(f"{place} is not among the remedies on offer.{cure}")
        elif year not in by_name[name].years:
            problems.append(f"{place} cannot be built in {year}. Give it {by_name[name].years[0]}.")
        elif abs(diameter - by_name[name].remedy.new_main[1]) > SAME_SIZE:
            offered = 1000 * by_name[name].remedy.new_main[1]
            problems.append(
                f"{place} is on offer at {offered:g} mm, and not at {1000 * diameter:g} mm. "
                "Set its diameter under [[remedies]], or leave the cell empty."
            )
        else:
            dated.append(DatedRemedy(by_name[name].remedy, year))
    refuse(problems)
    return dated


def kept_from_the_last_plan(schedule: Schedule, offers: list[RemedyOffer]) -> list[DatedRemedy]:
    """Those that she requires, and those of the last plan that her rules and her budget still allow.

    Each keeps its year if it can, and otherwise takes the nearest.
    """
    listed = listed_remedies(schedule.basis.scenario)
    kept: list[DatedRemedy] = []

    def has_room_for(dated: DatedRemedy) -> bool:
        spend = schedule.spend(schedule.idle) + schedule.by_period(
            schedule.paid_for([*kept, dated])
        )
        return not schedule.overspent(spend, schedule.budget).any()

    for offer in sorted(offers, key=lambda offer: not offer.forced_why):
        if offer.remedy.name not in listed and not offer.forced_why:
            continue
        row = listed.get(offer.remedy.name)
        planned_for = row.year if row else schedule.first_year
        years = sorted(offer.years, key=lambda year: abs(year - planned_for))
        options = [DatedRemedy(offer.remedy, year) for year in years]
        affordable = [dated for dated in options if has_room_for(dated)]
        kept += affordable[:1] or (options[:1] if offer.forced_why else [])
    return kept
