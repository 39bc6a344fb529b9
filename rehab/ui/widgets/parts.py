"""The app's building blocks. Users' text goes through `escape`, or in a label through `not_markdown`."""

import string
from collections.abc import Iterable
from html import escape
from typing import Any, NamedTuple

import streamlit as st

from rehab.errors import MOST_SHOWN
from rehab.report.colours import BANNERS
from rehab.report.outline import Shown
from rehab.ui.widgets.plain import plain

STYLE = (
    """<style>
.stMainBlockContainer { padding: 2.2rem 2.2rem 3rem; max-width: 1500px; }
header[data-testid=stHeader] { height: 0; min-height: 0; }
h2 { padding: 0 0 .2rem !important; }
.callout { border-left: 5px solid #0b5c8a; background: #eef5fa; padding: .6rem .9rem; overflow-wrap: anywhere; }
.callout.finding { font-size: 1.25rem; font-weight: 600; line-height: 1.3; }
[data-testid=stStatusWidget] { display: none; } /* its animation takes a core from a run */
[data-testid=stProgress] div { transition: none !important; } /* and so does this one */
.callout ul { margin: .2rem 0 0; padding-left: 1rem; }
.callout li { margin-left: .2rem; }
.figures { display: flex; flex-wrap: wrap; gap: .2rem 2.6rem; }
.figures small { color: #566575; display: block; }
.figures b { font-size: 1.35rem; }
.wrapped { max-height: 480px; overflow: auto; border: 1px solid #d5dce3; border-radius: 8px; }
.wrapped table { border-collapse: collapse; width: 100%; font-size: .87rem; }
.wrapped th, .wrapped td { padding: 5px 8px; border-bottom: 1px solid #e2e7ec; text-align: left; vertical-align: top; }
.wrapped th { position: sticky; top: 0; background: #f1f4f7; vertical-align: bottom; line-height: 1.2; }
.wrapped .number { text-align: right; }
.wrapped .long { min-width: 15em; overflow-wrap: anywhere; }
[data-testid=stSidebarHeader] { margin-bottom: .5rem; }
.brand { position: fixed; top: 1rem; left: 1.6rem; font-size: 1.5rem; font-weight: 700; color: #0b5c8a; }
[class*=st-key-item-] { padding: .35rem .9rem; }
[class*=st-key-item-] [data-testid=stFileUploaderDropzone] { padding: .3rem; min-height: 0; }
"""
    + "".join(
        f".callout.{tone} {{ border-color: {edge}; background: {fill}; }}\n"
        for tone, (edge, fill) in BANNERS.items()
    )
    + "</style>"
)

MAP_HEIGHT = "clamp(430px, 100vh - 320px, 760px)"
_FRAME = """
export default function ({ data, parentElement, setTriggerValue }) {
  let frame = parentElement.querySelector("iframe");
  if (!frame) {
    frame = parentElement.appendChild(document.createElement("iframe"));
    frame.title = "Map of the network";
    frame.sandbox = "allow-scripts allow-same-origin allow-popups"; // with no origin, no Referer goes to a tile server
    frame.style = "width:100%;border:1px solid #d5dce3;border-radius:8px;box-sizing:border-box;display:block";
  }
  frame.style.height = data.height;
  const marks = JSON.stringify(data.marks), mark = () => frame.contentWindow.postMessage(data.marks, "*");
  frame.onload = mark;
  if (frame.dataset.version !== data.version) frame.dataset.version = data.version, frame.srcdoc = data.page;
  else if (frame.marks !== marks) mark();
  frame.marks = marks;
  const hear = (event) => event.source === frame.contentWindow && setTriggerValue("picked", event.data.picked);
  if (frame.hear) removeEventListener("message", frame.hear);
  addEventListener("message", frame.hear = hear);
}
"""
LONG_CELL = 45
"""Characters. A table's cell with more is given a least width, and may break anywhere."""


class Marked(NamedTuple):
    """Pipes that a map picks out."""

    pipes: list[str]
    closely: bool
    """Whether it zooms to them even if they are in view."""


def go(page: str) -> None:
    """Leave this page for the one with this URL path. It does not return."""
    st.session_state["go to"] = page
    st.rerun()


def points(lines: Iterable[str]) -> None:
    """Show a bulleted list, unless there are no lines."""
    if listed := "".join(f"<li>{escape(line)}</li>" for line in lines):
        st.html(f"<ul style='margin:0'>{listed}</ul>")


def wrapped_table(table: Shown) -> None:
    """Show a table as HTML, in which long cells wrap."""
    head = _html_cells("th", table.headings, table.numeric)
    body = "".join(f"<tr>{_html_cells('td', row, table.numeric)}</tr>" for row in table.rows)
    st.html(f"<div class='wrapped'><table><tr>{head}</tr>{body}</table></div>")


def _html_cells(tag: str, cells: Iterable[str], numeric: Iterable[bool]) -> str:
    html = ""
    for cell, is_numeric in zip(cells, numeric, strict=True):
        style = ""
        if is_numeric:
            style = "number"
        elif len(cell) > LONG_CELL:
            style = "long"
        html += f"<{tag} class='{style}'>{escape(cell)}</{tag}>"
    return html


def heading(title: str, lead: str = "") -> None:
    """Show a page's title, with `lead` in small print under it."""
    st.header(title, anchor=False)
    if lead:
        st.caption(lead)


def text(words: str, lead: str = "") -> None:
    """Show a paragraph that begins with `lead` in bold."""
    st.html(f"<p style='margin:0'><b>{escape(lead)}</b> {escape(words)}</p>")


def callout(title: str, lines: Iterable[str] = (), bad: bool = False) -> None:
    """Show a note in a box, or an alert if `bad`. Its lines are put in the app's words."""
    items = [plain(line) for line in lines]
    if len(items) > MOST_SHOWN:
        items = [*items[:MOST_SHOWN], f"... and {len(items) - MOST_SHOWN:,} more."]
    body = escape(title)
    if items:
        listed = "".join(f"<li>{escape(line)}</li>" for line in items)
        body = f"<b>{body}</b><ul>{listed}</ul>"
    if bad:
        st.html(f"<div class='callout bad' role='alert'>{body}</div>")
    else:
        st.html(f"<div class='callout' role='note'>{body}</div>")


def finding(headline: str, tone: str, figures: dict[str, str]) -> None:
    """Show a headline in the colour of its tone, with its figures under it."""
    st.html(f"<div class='callout finding {tone}'>{escape(headline)}</div>")
    cells = "".join(
        f"<div><small>{escape(name)}</small><b>{escape(value)}</b></div>"
        for name, value in figures.items()
    )
    if cells:
        st.html(f"<div class='figures'>{cells}</div>")


def map_frame(
    page: str,
    key: str,
    version: str | None = None,
    height: str = MAP_HEIGHT,
    marked: Marked | None = None,
) -> Any:
    """Show a map's HTML page, and return what was just picked on it, if anything.

    It is redrawn only if `version` changes, or with no version, if the page does.
    """
    marks = {"marked": marked.pipes, "closely": marked.closely} if marked else {}
    frame = st.components.v2.component("network_map", js=_FRAME)
    data = {"page": page, "version": version or str(hash(page)), "height": height, "marks": marks}
    return frame(data=data, key=f"map{abs(hash(key))}", on_picked_change=lambda: None).picked


def not_markdown(text: str) -> str:
    """Escape the user's text for a label that Streamlit reads as Markdown."""
    return "".join(f"\\{letter}" if letter in string.punctuation else letter for letter in text)
