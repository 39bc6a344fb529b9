"""The board's paper as a web page, board.html."""

import base64

from rehab.report.board.contents import NAME, Board
from rehab.report.page import render


def board_html(board: Board) -> str:
    """Return the paper as one web page that needs no other file."""
    return render(
        "board.html.j2",
        board.display,
        board=board,
        title=board.title,
        kicker=f"{NAME} · {board.date}",
        kind=lambda block: type(block).__name__,
        address=_data_url,
    )


def _data_url(png: bytes) -> str:
    return "data:image/png;base64," + base64.b64encode(png).decode()
