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
"""Against 1 for a study that searches."""
_BEST = {"money": "", "diameter": "a mean diameter of ", "roughness": "a mean of "}


@st.fragment(run_every=1)
def watch(run: runs.BackgroundRun, on_show: tuple[bool, bool], display: Display) -> None:
    """`on_show` is the run's, as it was when the page was drawn."""
    if not run.alive or run.on_show != on_show:
        st.rerun()
    job = run.job
    states = run.progress
    now = time.time()
    shares = {
        study: RunPace(**begun["pace"]).share(now - begun["began"])
        if (begun := states.get(study))
        else 0.0
        for study in job["studies"]
    }
    weights = {study: _WEIGHTS.get(study, 1.0) for study in shares}
    share = sum(weights[s] * shares[s] for s in shares) / sum(weights.values())
    seconds = now - job.get("started", job["began"])
    with st.container(border=True):
        bar, button = st.columns([6, 1], vertical_alignment="bottom")
        left = (
            "stopping, and keeping the best so far" if run.stopping else time_left(share, seconds)
        )
        bar.progress(
            max(share, 0.01), f"Running for {int(seconds) // 60}:{int(seconds) % 60:02}; {left}"
        )
        button.button(
            "Stop",
            on_click=run.stop,
            disabled=run.stopping,
            icon=":material/stop:",
            help="Ends the search and keeps the best found so far.",
        )
        for study in shares:
            own = states.get(study, {})
            doing = own["pace"]["doing"] if own else "Waiting" if states else "Starting"
            st.text(f"{STUDIES[study]}: {doing}. {_best(own, display) if doing != 'Done' else ''}")
        if len(shares) == 1 and len({value for _, value in own.get("history", [])}) > 1:
            _chart(own, display)
        st.caption("You can leave or reload this page; the run goes on.")


def _best(state: dict[str, Any], display: Display) -> str:
    if not (history := state.get("history")):
        return ""
    kind = state["measure"]
    value = history[-1][1]
    return f"Best so far: {_BEST[kind] + display.quantity(kind, value) if kind else number(value)}."


def _chart(state: dict[str, Any], display: Display) -> None:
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
