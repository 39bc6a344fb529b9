"""The numbers from which the paper is written, as the results' tables and summaries hold them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import pandas as pd

from rehab.report.result import Result
from rehab.studies.findings import said

FIRST_YEARS = 5
MOSTLY_MODELLED = 0.95
"""Of the length. With less in the model, the paper says how much was checked."""
_SYMPTOMS = {
    "Negative pressure": "some customers get no water",
    "Supply": "some customers are cut off",
    "Tanks": "a tank runs dry",
}
"""By the check of the model's health that is failed."""


def money(value: float) -> str:
    """To two figures."""
    return said("round_money", value)


class Short(NamedTuple):
    """Who lacks pressure or fire flow, in one state of the network."""

    customers: float
    is_any_junction: bool
    hydrants: int
    hydrants_under_half: int | None
    of_hydrants: int
    service: dict[str, Any]
    """The summary that has their streets."""

    @property
    def is_any(self) -> bool:
        return self.is_any_junction or self.hydrants > 0


def _short(service: dict[str, Any] | None, measured: dict[str, float] | None) -> Short | None:
    """Where shortfalls are measured, the counts are those of the table of shortfalls."""
    if not service:
        return None
    measured = measured or {}
    customers = measured.get("customers_short", service["customers_short"])
    is_any_junction = (
        customers > 0 if "customers_short" in measured else service["places_short"] > 0
    )
    under_half = measured.get("hydrants_under_half")
    return Short(
        customers,
        is_any_junction,
        int(measured.get("hydrants_short", service["fires_short"])),
        None if under_half is None else int(under_half),
        service["fire_sites"],
        service,
    )


@dataclass(frozen=True, eq=False)
class Facts:
    """Those on the plan may be asked for only if there is an `outlook`."""

    results: dict[str, Result]
    """By study."""

    def summary(self, study: str) -> dict[str, Any]:
        """Empty if that study has no result here."""
        return self.results[study].summary if study in self.results else {}

    @property
    def plan(self) -> dict[str, Any]:
        return self.summary("plan")

    @property
    def outlook(self) -> dict[str, Any]:
        """Empty if there is no plan, or it is of an early release."""
        return dict(self.plan.get("outlook") or {})

    @cached_property
    def tables(self) -> dict[str, pd.DataFrame]:
        """The plan's, with the quantities in their sentences still marked."""
        return {table.name: table.frame for table in self.results["plan"].view.findings.tables}

    def _measured(self, when: str) -> dict[str, float] | None:
        return dict(self.plan.get("shortfalls", {})).get(when)

    @cached_property
    def today(self) -> Short | None:
        """None with no model."""
        studies = ("plan", "check", "ageing", "critical")
        services = (self.summary(study).get("service_today") for study in studies)
        return _short(next(filter(None, services), None), self._measured("today"))

    @property
    def with_no_work(self) -> Short | None:
        """At the horizon."""
        return _short(self.outlook.get("with_no_work"), self._measured("at_horizon_with_no_work"))

    @property
    def with_the_plan(self) -> Short | None:
        """At the horizon."""
        return _short(self.outlook.get("with_the_plan"), self._measured("at_horizon"))

    @property
    def years(self) -> range:
        first = self.outlook["first_year"]
        return range(first, first + len(self.outlook["spend_by_year"]))

    @property
    def first_years(self) -> range:
        """Those whose money the board is asked to approve."""
        return self.years[:FIRST_YEARS]

    @property
    def spend(self) -> float:
        return float(sum(self.outlook["spend_by_year"]))

    @property
    def first_spend(self) -> float:
        return float(sum(self.outlook["spend_by_year"][:FIRST_YEARS]))

    @property
    def budget(self) -> float | None:
        """Of all the periods; None if there is no limit."""
        budgets = self.outlook["budget"]
        return None if None in budgets else float(sum(budgets))

    @property
    def breaks_avoided(self) -> float:
        """To the horizon. Parallels add breaks, so it can be below zero."""
        with_no_work, with_the_plan = self.outlook["breaks"]
        return float(with_no_work - with_the_plan)

    @property
    def checked_length(self) -> float | None:
        """The metres in the model, if that is only a part of the mains; else None."""
        if not (self.today and self.outlook):
            return None
        modelled = self.today.service["length_m"]
        return modelled if modelled < MOSTLY_MODELLED * self.outlook["length_m"] else None

    @property
    def doubts_on_the_model(self) -> list[str]:
        """What the model does, as it stands, that a working network does not."""
        checks = (self.summary(study).get("failed_health_checks") for study in ("plan", "check"))
        failed: list[str] = next(filter(None, checks), [])
        return [symptom for check, symptom in _SYMPTOMS.items() if check in failed]

    @cached_property
    def first_projects(self) -> pd.DataFrame:
        """Those of the first five years; if there are none, those of the five from the first work on."""
        projects = self.tables["projects"]
        if not len(projects):
            return projects
        start = projects["year"].min()
        start = self.years.start if start in self.first_years else start
        return projects[projects["year"] < start + FIRST_YEARS]


def span(years: range) -> str:
    """Such as: 2026 to 2030."""
    return f"{years[0]} to {years[-1]}" if len(years) > 1 else str(years[0])
