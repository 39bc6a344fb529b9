"""The report for the board, from a terminal."""

import json
from pathlib import Path

from rehab.api import run_together, studies_for_the_board
from rehab.cli.running import LIMITS_NOT_MET, interruptible, progress_bar
from rehab.errors import InputError
from rehab.job import Progress
from rehab.report.board.contents import board_of
from rehab.report.board.cover import cover_of
from rehab.report.board.page import board_html
from rehab.report.board.pdf import board_pdf
from rehab.report.board.word import board_docx
from rehab.report.folder import MANIFEST, check_destination, files_in, whole_folder
from rehab.report.result import FORMAT, Result, load_result
from rehab.report.view import STUDIES
from rehab.scenario.files import changed, load_scenario


def write_board(sources: list[Path], out: Path, overwrite: bool) -> int:
    """Write the board's paper and return the exit status.

    `sources` are result folders, or one scenario file. Its studies each get a result folder inside `out`.
    """
    check_destination(out, overwrite)
    is_scenario = any(path.is_file() for path in sources)
    if is_scenario and len(sources) > 1:
        raise InputError("Name one scenario file, or else only result folders.")
    results = _run(sources[0]) if is_scenario else [load_result(folder) for folder in sources]
    board = board_of(results)
    finding = board.display.text(board.page.headline)
    with whole_folder(out, overwrite) as landing:
        if is_scenario:
            for result in results:
                result.save(landing.draft / result.view.study, pdf=False)
        (landing.draft / "board.html").write_text(board_html(board), "utf-8")
        (landing.draft / "board.pdf").write_bytes(board_pdf(board))
        (landing.draft / "board.docx").write_bytes(board_docx(board))
        summary = {
            "format": FORMAT,
            "study": "board",
            "finding": finding,
            "files": files_in(landing.draft),
        }
        (landing.draft / MANIFEST).write_text(json.dumps(summary, indent=2), "utf-8")
    print(finding, *board.page.cautions, f"Report: {landing.folder / 'board.pdf'}", sep="\n")
    return LIMITS_NOT_MET if board.page.tone == "bad" else 0


def _run(file: Path) -> list[Result]:
    scenario = load_scenario(file)
    cover_of(scenario)  # a logo that cannot be used is refused before the studies are run
    scenarios = [changed(scenario, study=study) for study in studies_for_the_board(scenario)]
    with interruptible() as stop, progress_bar(stop) as show:

        def tell(study: str, progress: Progress) -> None:
            show(progress._replace(doing=f"{STUDIES[study]}: {progress.doing}"))

        return list(run_together(scenarios, tell, stop))
