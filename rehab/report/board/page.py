"""board.html."""

from reportlab.graphics import renderSVG
from reportlab.graphics.shapes import Drawing

from rehab.report import fonts
from rehab.report.board.contents import MOST_ROWS, NAME, Board
from rehab.report.outline import shown
from rehab.report.page import as_address, render
from rehab.report.view import STUDIES


def board_html(board: Board) -> str:
    fonts.register()
    return render(
        "board.html.j2",
        board.display,
        board=board,
        title=board.title,
        kicker=f"{NAME} · {board.date}",
        studies=STUDIES,
        shown=lambda table, view: shown(table, view.display, MOST_ROWS),
        drawn=_drawn,
    )


def _drawn(sketch: Drawing) -> str:
    svg = renderSVG.drawToString(sketch).replace(
        f"font-family: {fonts.PLAIN}", "font-family: sans-serif"
    )
    return as_address(svg.encode())
