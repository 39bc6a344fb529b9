"""Between two plans or designs: what the extra money buys, and which projects differ."""

import pandas as pd

from rehab.errors import count, some
from rehab.report.board.facts import money
from rehab.report.result import Result
from rehab.studies.findings import Table, said
from rehab.studies.reporting.round_numbers import about

Named = tuple[str, Result]


def _figures(result: Result) -> dict[str, float]:
    """More is better of each."""
    summary = result.summary
    end = (summary.get("outlook") or {}).get("with_the_plan") or {}
    lower = {
        "breaks": summary.get("expected_breaks"),
        "customers": end.get("customers_short"),
        "fires": end.get("fires_short", summary.get("failing_fires")),
    }
    higher = {
        "pressure": summary.get("min_run_pressure_m", summary.get("min_pressure_m")),
        "chance": summary.get("chance_holds"),
        "renewed": summary.get("renewed_m"),
    }
    return {k: -v for k, v in lower.items() if v is not None} | {
        k: v for k, v in higher.items() if v is not None
    }


def what_it_buys(cheaper: Named, dearer: Named) -> str:
    before = _figures(cheaper[1])
    after = _figures(dearer[1])
    gain = {key: after[key] - before[key] for key in before.keys() & after.keys()}
    words = {
        "breaks": (1, lambda own, fewer, _: f"about {about(own)} {fewer} breaks"),
        "customers": (
            2,
            lambda own, fewer, _: f"about {about(own)} {fewer} customers short of pressure",
        ),
        "fires": (
            1,
            lambda own, fewer, _: (
                f"{own:,.0f} {fewer} failing fire {'site' if own == 1 else 'sites'}"
            ),
        ),
        "renewed": (10, lambda own, _, more: f"{said('length', own)} {more} renewed"),
        "pressure": (
            0.3,
            lambda own, _, more: f"{said('pressure', own)} {more} pressure at the weakest place",
        ),
        "chance": (0.05, lambda own, _, more: f"{100 * own:.0f} points {more} chance of holding"),
    }
    better = [
        say(gain[key], "fewer", "more")
        for key, (least, say) in words.items()
        if gain.get(key, 0) >= least
    ]
    worse = [
        say(-gain[key], "more", "less")
        for key, (least, say) in words.items()
        if gain.get(key, 0) <= -least
    ]
    if dearer[1].summary["feasible"] != cheaper[1].summary["feasible"]:
        met = dearer[1].summary["feasible"]
        (better if met else worse).insert(
            0, "every limit and target met" if met else "a limit or target missed"
        )
    today = ", in today's money" if dearer[1].view.study == "plan" else ""
    extra = money(dearer[1].summary["cost"] - cheaper[1].summary["cost"])
    text = (
        f'"{dearer[0]}" costs {extra} more than "{cheaper[0]}"{today}. That buys '
        f"{some(better) or 'nothing that was measured'}."
    )
    return text + f" Against that, it has {some(worse)}." * bool(worse)


def differing_projects(plans: dict[str, Result]) -> tuple[list[str], list[Table]]:
    """A project is shared if every other plan does the same to its pipes in the same year."""
    works = {name: own.tables["programme"].round({"diameter_mm": 0}) for name, own in plans.items()}
    rows = []
    for name, own in works.items():
        for other, theirs in works.items():
            same = (
                own.merge(
                    theirs[["pipe", "year", "action", "diameter_mm"]], how="left", indicator=True
                )["_merge"]
                == "both"
            )
            for project, pipes in (
                own.assign(same=same.to_numpy()).groupby("project") if other != name else ()
            ):
                years = theirs.loc[theirs["pipe"].isin(pipes["pipe"]), "year"]
                whole = pipes["pipe"].isin(theirs["pipe"]).all()
                there = (
                    "not done"
                    if years.empty
                    else f"{'done' if whole else 'partly done'} in {some(sorted(set(years)))}"
                )
                there = (
                    "done with other work or sizes"
                    if whole and set(years) == set(pipes["year"])
                    else there
                )
                if not pipes["same"].all():
                    rows.append(
                        {
                            "result": name,
                            "project": project,
                            "length_m": pipes["length_m"].sum(),
                            "works_cost": pipes["cost"].sum(),
                            "in_the_other": f"{other}: {there}",
                        }
                    )
    if not rows:
        return ["The plans have the same projects."], []
    frame = pd.DataFrame(rows)
    each = some(
        f'{count(own["project"].nunique(), "project")} of "{name}"'
        for name, own in frame.groupby("result", sort=False)
    )
    return [f"The plans differ in {each}."], [
        Table(
            "project_differences",
            "Projects that differ",
            frame,
            "Costs are without set-up.",
            "answer",
        )
    ]
