"""The numbers from which the paper is written, as the results' tables and summaries hold them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import pandas as pd

from rehab.report.result import Result
from rehab.studies.findings import said

FIRST_YEARS = 5
"""The number of years whose money the board is asked to approve."""
MOSTLY_MODELLED = 0.95
"""A share of the mains' length. With less in the model, the paper says how much was checked."""
_SYMPTOMS = {
    "Pump speeds": "a pump is set to an impossible speed",
    "Negative pressure": "some customers get no water",
    "Supply": "some customers are cut off",
    "Tanks": "a tank runs dry",
}
"""What the board is told for each health check that the model fails."""


def money(value: float) -> str:
    """Return a sum rounded to two significant figures, marked for `Display.text` to write out."""
    return said("round_money", value)


class ServiceShortfall(NamedTuple):
    """Who lacks pressure or fire flow, in one state of the network."""

    customers: float
    """The number of customers who lack pressure."""
    lacks_pressure: bool
    """Whether any junction lacks pressure."""
    hydrants: int
    """The number of hydrant sites that cannot give the full fire flow."""
    hydrants_under_half: int | None
    """How many of those give under half of it; None if that was not measured."""
    hydrant_sites: int
    """The number of sites at which a fire was tried."""
    service: dict[str, Any]
    """The summary that has their streets."""

    @property
    def exists(self) -> bool:
        """Whether anyone lacks pressure or fire flow."""
        return self.lacks_pressure or self.hydrants > 0


def _shortfall(
    service: dict[str, Any] | None, measured: dict[str, float] | None
) -> ServiceShortfall | None:
    """Return the shortfall that a service summary describes, or None if there is no summary.

    Counts in `measured`, from the plan's table of shortfalls, take the place of the summary's.
    """
    if not service:
        return None
    measured = measured or {}
    if "customers_short" in measured:
        customers = measured["customers_short"]
        lacks_pressure = customers > 0
    else:
        customers = service["customers_short"]
        lacks_pressure = service["places_short"] > 0
    under_half = measured.get("hydrants_under_half")
    return ServiceShortfall(
        customers=customers,
        lacks_pressure=lacks_pressure,
        hydrants=int(measured.get("hydrants_short", service["fires_short"])),
        hydrants_under_half=None if under_half is None else int(under_half),
        hydrant_sites=service["fire_sites"],
        service=service,
    )


@dataclass(frozen=True, eq=False)
class Facts:
    """The numbers of several studies of one network.

    Properties that describe the plan may be read only if `outlook` is not empty.
    """

    results: dict[str, Result]
    """By study."""

    def summary(self, study: str) -> dict[str, Any]:
        """Return a study's summary, which is empty if that study has no result here."""
        return self.results[study].summary if study in self.results else {}

    @property
    def plan(self) -> dict[str, Any]:
        """The plan's summary; empty if there is no plan."""
        return self.summary("plan")

    @property
    def outlook(self) -> dict[str, Any]:
        """The plan's forecast; empty if there is no plan, or an early release made it."""
        return dict(self.plan.get("outlook") or {})

    @cached_property
    def tables(self) -> dict[str, pd.DataFrame]:
        """The plan's tables by name, with the quantities in their sentences still marked."""
        return {table.name: table.frame for table in self.results["plan"].view.findings.tables}

    def _measured(self, when: str) -> dict[str, float] | None:
        return dict(self.plan.get("shortfalls", {})).get(when)

    @cached_property
    def today(self) -> ServiceShortfall | None:
        """Today's shortfall, from the first study that has it; None with no model."""
        studies = ("plan", "check", "ageing", "critical")
        services = (self.summary(study).get("service_today") for study in studies)
        return _shortfall(next(filter(None, services), None), self._measured("today"))

    @property
    def with_no_work(self) -> ServiceShortfall | None:
        """The shortfall at the horizon if no work is done; None with no model."""
        return _shortfall(
            self.outlook.get("with_no_work"), self._measured("at_horizon_with_no_work")
        )

    @property
    def with_the_plan(self) -> ServiceShortfall | None:
        """The shortfall at the horizon if the plan is built; None with no model."""
        return _shortfall(self.outlook.get("with_the_plan"), self._measured("at_horizon"))

    @property
    def years(self) -> range:
        """The calendar years of the plan."""
        first = self.outlook["first_year"]
        return range(first, first + len(self.outlook["spend_by_year"]))

    @property
    def first_years(self) -> range:
        """The calendar years whose money the board is asked to approve."""
        return self.years[:FIRST_YEARS]

    @property
    def spend(self) -> float:
        """The total spending, with each sum in the money of its year."""
        return float(sum(self.outlook["spend_by_year"]))

    @property
    def first_spend(self) -> float:
        """The spending in `first_years`."""
        return float(sum(self.outlook["spend_by_year"][:FIRST_YEARS]))

    @property
    def budget(self) -> float | None:
        """The total budget of all the periods; None if there is no limit."""
        budgets = self.outlook["budget"]
        return None if None in budgets else float(sum(budgets))

    @property
    def breaks_avoided(self) -> float:
        """The breaks avoided up to the horizon. Parallels add breaks, so it can be below zero."""
        with_no_work, with_the_plan = self.outlook["breaks"]
        return float(with_no_work - with_the_plan)

    @property
    def checked_length(self) -> float | None:
        """The length in the model (m), if that is only a part of the mains; else None."""
        if not (self.today and self.outlook):
            return None
        modelled = self.today.service["length_m"]
        return modelled if modelled < MOSTLY_MODELLED * self.outlook["length_m"] else None

    @property
    def doubts_on_the_model(self) -> list[str]:
        """The symptoms that the model shows today and a working network does not."""
        checks = (self.summary(study).get("failed_health_checks") for study in ("plan", "check"))
        failed: list[str] = next(filter(None, checks), [])
        return [symptom for check, symptom in _SYMPTOMS.items() if check in failed]

    @cached_property
    def first_projects(self) -> pd.DataFrame:
        """The projects of the first five years; if there are none, of the five from the first work."""
        projects = self.tables["projects"]
        if not len(projects):
            return projects
        start = projects["year"].min()
        if start in self.first_years:
            start = self.years.start
        return projects[projects["year"] < start + FIRST_YEARS]


def span(years: range) -> str:
    """Return a range of years in words, such as "2026 to 2030"."""
    return f"{years[0]} to {years[-1]}" if len(years) > 1 else str(years[0])
