"""The list of works other than on mains."""

import streamlit as st

from rehab.scenario.remedies import KEYS_OF_KIND, Remedies
from rehab.ui.projects.editor import Editor, KeyPath
from rehab.ui.widgets import forms, words

_OF_EVERY_KIND = ("most", "price", "running_cost", "life")
_ONLY_IN_A_FILE = ("between",)
"""The app takes the user's links as a table or a layer."""


def remedies(editor: Editor) -> None:
    """Show a box for each remedy that is on offer, and a button that adds each kind."""
    st.caption(
        "These are weighed beside the works on pipes, and are built only where they do better. "
        "Prices that you leave empty are illustrative."
    )
    offered = editor.get(("remedies",), [])
    for number, settings in enumerate(offered):
        with st.container(border=True):
            _remedy(editor, ("remedies", number), settings["kind"])
    with st.container(horizontal=True):
        for kind in KEYS_OF_KIND:
            st.button(
                words.choice(kind),
                editor.key(("remedies",), "add", kind),
                on_click=editor.put,
                args=(("remedies",), [*offered, {"kind": kind}], True),
                icon=":material/add:",
            )


def _remedy(editor: Editor, path: KeyPath, kind: str) -> None:
    st.markdown(f"**{words.choice(kind)}**")
    keys = [key for key in (*_OF_EVERY_KIND, *KEYS_OF_KIND[kind]) if key not in _ONLY_IN_A_FILE]
    forms.inputs(editor, path, Remedies, keys)
    st.button(
        "Remove",
        editor.key(path, "remove"),
        on_click=editor.put,
        args=(path, None, True),
        type="tertiary",
        icon=":material/delete:",
    )
