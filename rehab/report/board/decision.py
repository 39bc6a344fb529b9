"""What the board is asked to resolve, and progress against what it resolved before."""

from rehab.errors import count
from rehab.report.board.blocks import Block, Chapter, Grid, Points, Signatures, Words
from rehab.report.board.facts import Facts, span
from rehab.report.board.verdict import failure_verdict
from rehab.report.display import Display
from rehab.report.outline import shown
from rehab.studies.findings import Table, said
from rehab.studies.plan.tell import progress, revision

MOST_PROJECTS = 30
ROLES = ("Prepared by the engineer", "Recommended by the manager", "Adopted by the chair")


def decision(facts: Facts, display: Display) -> Chapter:
    """Return the chapter with the resolutions and the signatures. Its sums are not rounded."""
    lines = [f"adopt this plan for the mains, for {span(facts.years)}"]
    years = span(facts.first_years)
    if facts.first_spend:
        projects = count(len(facts.first_projects), "project")
        lines.append(f"approve {said('money', facts.first_spend)} for its {projects} of {years}")
    else:
        lines.append(f"note that it has no work in {years}")
    later = facts.spend - facts.first_spend
    if later >= 1:
        lines.append(
            f"note that the {said('money', later)} for later years is a guide, to be planned again "
            "each year with the work done and the new breaks"
        )
    if failure_verdict(facts):
        lines.append("note that it falls short of what was required, as the summary says")
    if facts.doubts_on_the_model and facts.spend:
        lines.append("have the model checked against the network, for the reason in the summary")
    if facts.outlook["illustrative_prices"] and facts.spend:
        lines.append("have the illustrative prices replaced by its own before any contract is let")
    lines = [f"{line};" for line in lines[:-1]] + [f"{lines[-1]}."]
    asked = Points("The board is asked to", list(map(display.text, lines)), numbered=True)
    return Chapter("The decision", [asked, Signatures(ROLES)])


def progress_so_far(facts: Facts, display: Display) -> list[Chapter]:
    """Return the chapter on progress against the adopted plan.

    There is none until a year of that plan has passed, or one of its projects is done.
    """
    if "progress" not in facts.plan:
        return []
    table = Table("progress", "Year by year", facts.tables["progress"], progress.NOTE)
    words = Words(display.text(progress.in_words(facts.plan["progress"])))
    blocks: list[Block] = [words, Grid(shown(table, display))]
    for name, title in (("progress_projects", progress.BY_PROJECT), ("changes", revision.CHANGES)):
        frame = facts.tables.get(name)
        if frame is None or not len(frame):
            continue
        notes = []
        if name == "changes":
            notes.append("This plan against the adopted one. With no year, it is left out.")
        if len(frame) > MOST_PROJECTS:
            notes.append(f"The first {MOST_PROJECTS} of {len(frame):,}.")
        first_rows = frame.drop(columns="whole_project", errors="ignore").head(MOST_PROJECTS)
        blocks.append(Grid(shown(Table(name, title, first_rows, " ".join(notes)), display)))
    return [Chapter("Progress against the adopted plan", blocks)]
