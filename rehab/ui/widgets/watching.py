"""A run as it goes: its stage, the best so far and the time left."""

import time
from typing import Any

import pandas as pd
import streamlit as st

from rehab.report.display import Display, number
from rehab.report.view import STUDIES
from rehab.ui.running import runs
from rehab.ui.running.pace import RunPace, time_left

_WEIGHTS = {"check": 0.1, "risk": 0.08, "ageing": 0.25}
"""How long each quick study takes, against 1 for a study that searches."""
_BEST = {"money": "", "diameter": "a mean diameter of ", "roughness": "a mean of "}
"""The words before the best value so far, by the kind of quantity."""
SHORTEST_BAR = 0.01
"""The share of the progress bar that is filled from the start."""


@st.fragment(run_every=1)
def watch(run: runs.BackgroundRun, on_show: tuple[bool, bool], display: Display) -> None:
    """Show a run's progress, and redraw the whole page when it ends or has more to show.

    `on_show` is `run.on_show` as it was when the page was drawn.
    """
    if not run.alive or run.on_show != on_show:
        st.rerun()
    job = run.job
    studies = job["studies"]
    states = run.progress
    now = time.time()
    share = _share_done(studies, states, now)
    seconds = now - job.get("started", job["began"])
    with st.container(border=True):
        _bar_and_stop_button(run, share, seconds)
        for study in studies:
            st.text(f"{STUDIES[study]}: {_status(study, states, display)}")
        if len(studies) == 1:
            state = states.get(studies[0], {})
            best_values = {value for _, value in state.get("history", [])}
            if len(best_values) > 1:
                _chart(state, display)
        st.caption("You can leave or reload this page; the run goes on.")


def _share_done(studies: list[str], states: dict[str, Any], now: float) -> float:
    """Return the estimated share of the whole run that is done at this `time.time()`."""
    weights = [_WEIGHTS.get(study, 1.0) for study in studies]
    done = []
    for study, weight in zip(studies, weights, strict=True):
        if state := states.get(study):
            done.append(weight * RunPace(**state["pace"]).share(now - state["began"]))
    return sum(done) / sum(weights)


def _bar_and_stop_button(run: runs.BackgroundRun, share: float, seconds: float) -> None:
    bar, button = st.columns([6, 1], vertical_alignment="bottom")
    left = time_left(share, seconds)
    if run.stopping:
        left = "stopping, and keeping the best so far"
    minutes, rest = divmod(int(seconds), 60)
    bar.progress(max(share, SHORTEST_BAR), f"Running for {minutes}:{rest:02}; {left}")
    button.button(
        "Stop",
        on_click=run.stop,
        disabled=run.stopping,
        icon=":material/stop:",
        help="Ends the search and keeps the best found so far.",
    )


def _status(study: str, states: dict[str, Any], display: Display) -> str:
    """Return what a study is doing, and its best value so far."""
    state = states.get(study)
    if not state:
        return "Waiting. " if states else "Starting. "
    doing = state["pace"]["doing"]
    if doing == "Done":
        return "Done. "
    return f"{doing}. {_best(state, display)}"


def _best(state: dict[str, Any], display: Display) -> str:
    if not (history := state.get("history")):
        return ""
    kind = state["measure"]
    value = history[-1][1]
    if not kind:
        return f"Best so far: {number(value)}."
    return f"Best so far: {_BEST[kind]}{display.quantity(kind, value)}."


def _chart(state: dict[str, Any], display: Display) -> None:
    """Show the best value so far against time."""
    import altair as alt

    column = {"money": "cost", "diameter": "mean_diameter_mm"}.get(state["measure"], "roughness")
    spec = display.format(column)
    frame = pd.DataFrame(state["history"], columns=["seconds", "best"])
    frame["best"] *= spec.scale * (1000 if state["measure"] == "diameter" else 1)
    line = alt.Chart(frame, height=150).mark_line(interpolate="step-after")
    best = alt.Y(
        "best", title=spec.heading, scale=alt.Scale(zero=False), axis=alt.Axis(format=",~f")
    )
    st.altair_chart(line.encode(alt.X("seconds", title="Seconds"), best))
