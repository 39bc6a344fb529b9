"""Inputs made from the schema, so that every key of a scenario can be set in the app."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any

import numpy as np
import streamlit as st
from pydantic import BaseModel
from pydantic.fields import FieldInfo

from rehab.assets.reading.materials import MATERIALS
from rehab.errors import InputError
from rehab.scenario.forms import Form, forms
from rehab.scenario.schema import Weight
from rehab.ui.projects.editor import Editor, KeyPath
from rehab.ui.widgets import words
from rehab.ui.widgets.plain import plain
from rehab.ui.widgets.rows import named_rows
from rehab.ui.widgets.uploads import file_input
from rehab.units import parse

_WIDE = ("file", "section", "dict")
_HEADINGS = ("id_column", "ids_of", "customers", "column")
_OF_JUNCTIONS = ("exempt", "nodes", "required")
_TIMES = {None: "The model's start", "peak": "Peak hour", "all day": "The whole day"}


def inputs(
    editor: Editor, path: KeyPath, section: type[BaseModel], keys: Iterable[str], across: int = 4
) -> None:
    """Small inputs side by side, and large ones below them."""
    shapes = {key: forms(section.model_fields[key]) for key in keys}
    wide = [
        key
        for key, shape in shapes.items()
        if shape[0].kind in _WIDE
        or key == "notes"
        or (shape[0].kind == "list" and shape[0].detail.kind == "section")
    ]
    small = sorted(
        (key for key in shapes if key not in wide), key=lambda key: shapes[key][0].kind == "bool"
    )
    for at in range(0, len(small), across):
        for column, key in zip(
            st.columns(across, vertical_alignment="bottom"), small[at : at + across], strict=False
        ):
            with column:
                _Input(editor, (*path, key), section.model_fields[key]).show()
    for key in wide:
        _Input(editor, (*path, key), section.model_fields[key]).show()


def others(section: type[BaseModel], *shown: str) -> list[str]:
    return [key for key in section.model_fields if key not in shown]


def repeated(
    editor: Editor,
    path: KeyPath,
    noun: str,
    first: dict[str, Any],
    show: Callable[[KeyPath], None],
    short: str = "",
) -> None:
    """A box for each item of a list, and a button that adds one."""
    items = editor.get(path, [])
    for at in range(len(items)):
        with st.container(border=True):
            show((*path, at))
            st.button(
                f"Remove this {short or noun}",
                editor.key((*path, at), "remove"),
                on_click=editor.put,
                args=((*path, at), None, True),
                type="tertiary",
                icon=":material/delete:",
            )
    st.button(
        f"Add a {noun}",
        editor.key(path, "add"),
        on_click=editor.put,
        args=(path, [*items, first], True),
        icon=":material/add:",
    )


class _Input:
    def __init__(self, editor: Editor, path: KeyPath, field: FieldInfo) -> None:
        self.editor = editor
        self.path = path
        self.name = str(path[-1])
        self.forms = forms(field)
        default = None if field.is_required() else field.get_default(call_default_factory=True)
        self.default = default
        self.value = editor.get(path, default)
        self.label = words.label(path)
        self.help = words.lookup(words.HELP, path) or plain(
            " ".join((field.description or "").split())
        )

    def widget(
        self,
        kind: Any,
        store: Callable[[Any], Any] = lambda value: value,
        unit: str = "",
        tag: str = "",
        **settings: Any,
    ) -> Any:
        key = self.editor.key(self.path, unit, tag)

        def save() -> None:
            value = st.session_state[key]
            self.editor.put(
                self.path,
                None if value is None or value == "" else store(value),
                redraw=value is None and self.default is not None,
            )

        label = settings.pop("label", self.label) + f" ({unit})" * bool(unit)
        return kind(label, key=key, help=self.help, on_change=save, **settings)

    def show(self) -> None:
        form = self.forms[0]
        special = {"time": self._time, "notes": self._notes}.get(self.name)
        if self.name in _HEADINGS and form.kind == "str":
            special = self._heading
        elif self.path == ("plan", "budget"):
            special = self._budget
        elif self.path == ("risk", "weights"):
            special = self._weights
        if special:
            special()
        elif form.kind == "choice" and len(self.forms) > 1:
            self._all_or_some(form)
        else:
            getattr(self, f"_{form.kind}")(form)

    def _bool(self, _: Form) -> None:
        self.widget(st.checkbox, value=self.value)

    def _str(self, _: Form) -> None:
        self.widget(st.text_input, value=self.value or "")

    def _notes(self) -> None:
        self.widget(
            st.text_area,
            lambda lines: [line for line in lines.splitlines() if line.strip()],
            value="\n".join(self.value),
        )

    def _int(self, _: Form) -> None:
        self.widget(_number, value=self.value, step=1, placeholder="Automatic")

    def _float(self, _: Form) -> None:
        scale = 100 if words.lookup(dict.fromkeys(words.PERCENTAGES, "%"), self.path) else 1
        automatic = self.path == ("breaks", "growth") and self.editor.get(self.path) is None
        value = None if self.value is None or automatic else round(float(self.value) * scale, 10)
        self.widget(
            _number,
            lambda number: round(number / scale, 12),
            "%" * (scale > 1),
            value=value,
            step=1.0,
            format="%.12g",
            placeholder="Automatic",
        )

    def _budget(self) -> None:
        periods = round(
            _years(self.editor.get(("plan", "horizon"), "30 years"))
            / _years(self.editor.get(("plan", "period"), "5 years"))
        )
        if isinstance(self.value, list):
            self._list(Form("list", Form("float")))
        else:
            self.widget(
                _number,
                value=None if self.value is None else float(self.value),
                step=10_000.0,
                format="%.0f",
                placeholder="No limit",
            )
        if self.value is not None and periods > 1:
            even = isinstance(self.value, list)
            other = next(iter(self.value), None) if even else [self.value] * periods
            st.button(
                "One budget for all" if even else "Vary by period",
                on_click=self.editor.put,
                args=(self.path, other, True),
                type="tertiary",
            )

    def _quantity(self, form: Form) -> None:
        unit = self.editor.unit(form.detail)
        value = self.editor.shown(form.detail, self.value)
        self.widget(
            _number,
            lambda number: f"{number:.12g} {unit}",
            unit,
            value=value,
            step=1.0,
            format="%.12g",
            placeholder="None",
        )

    def _choice(self, form: Form) -> None:
        options = [*[None] * (self.default is None and self.name != "rule"), *form.detail]
        unset = "No" if self.name == "monotone" else "Any" if self.name == "action" else "Automatic"
        self.widget(
            st.selectbox,
            options=options,
            index=options.index(self.value),
            format_func=lambda v: unset if v is None else words.choice(v),
        )

    def _time(self) -> None:
        options = list(
            dict.fromkeys([*_TIMES, *(f"{hour:02}:00" for hour in range(24)), self.value])
        )
        self.widget(
            st.selectbox,
            options=options,
            index=options.index(self.value),
            format_func=lambda time: _TIMES.get(time, time),
            accept_new_options=True,
            placeholder=_TIMES[None],
        )

    def _heading(self) -> None:
        model = ["model"] * (self.name == "ids_of" and self.editor.has_model)
        options = list(dict.fromkeys([None, *model, *self.editor.inventory_columns(), self.value]))
        unset = "Automatic" if self.name.startswith("id") else "None"
        self.widget(
            st.selectbox,
            options=options,
            index=options.index(self.value),
            format_func=lambda heading: heading or unset,
            placeholder=unset,
        )

    def _weights(self) -> None:
        def rule(path: KeyPath) -> None:
            by_layer = self.editor.get(path).keys() & {"layer", "within"}
            keys = ["layer", "within", "weight"] if by_layer else ["column", "values"]
            inputs(self.editor, path, Weight, keys)

        st.markdown(f"**{self.label}**", help=self.help)
        repeated(self.editor, self.path, "weight by a column", {}, rule, "weight")
        st.button(
            "Add a weight by a layer",
            self.editor.key(self.path, "layer"),
            on_click=self.editor.put,
            args=(self.path, [*self.value, {"within": "50 m"}], True),
            icon=":material/add:",
        )

    def _ids(self) -> list[str]:
        network = self.editor.network
        if self.name in ("material", "out_of_use", "leave_out"):
            return list(MATERIALS) if self.name == "material" else []
        if self.name == "carry":
            return list(self.editor.inventory_columns())
        if self.name in ("pipes", "exclude"):
            with suppress(InputError):
                return self.editor.records.stock.pipe_ids
        if not network:
            return []
        if self.name == "pump":
            return [network.link_ids[at] for at in np.flatnonzero(network.kind == "PUMP")]
        if self.name == "tag":
            return sorted(set(network.tags.values()))
        return network.junction_ids if self.name in _OF_JUNCTIONS else network.pipe_ids

    def _id(self, _: Form) -> None:
        options = list(dict.fromkeys([None, *self._ids(), self.value]))
        self.widget(
            st.selectbox,
            options=options,
            index=options.index(self.value),
            format_func=lambda name: name or "None",
        )

    def _all_or_some(self, form: Form) -> None:
        listed = isinstance(self.value, list)
        options = [*form.detail, "Those I choose"]
        self.widget(
            st.selectbox,
            lambda v: v if v in form.detail else [],
            tag=f"mode{listed}",
            options=options,
            index=options.index(options[-1] if listed else self.value),
            format_func=lambda v: words.choice(v) if v in form.detail else v,
        )
        if listed:
            self.label = "Which ones"
            self._list(self.forms[1])

    def _list(self, form: Form) -> None:
        inner = form.detail
        value = self.value or []
        if inner.kind == "section":
            st.markdown(f"**{self.label}**", help=self.help)
            repeated(
                self.editor,
                self.path,
                "rule",
                {"rule": "force"} if self.name == "fixed" else {},
                lambda path: inputs(self.editor, path, inner.detail, others(inner.detail)),
            )
        elif inner.kind == "choice":
            self.widget(
                st.multiselect,
                options=inner.detail,
                default=value,
                format_func=words.choice,
                placeholder="None",
            )
        elif inner.kind in ("id", "str"):
            value = list(map(str, value))
            store = (lambda names: names or None) if self.default is None else (lambda names: names)
            self.widget(
                st.multiselect,
                store,
                options=list(dict.fromkeys([*self._ids(), *value])),
                default=value,
                placeholder="Automatic" if self.name == "carry" else "Type to find",
                accept_new_options=self.name in ("out_of_use", "leave_out"),
            )
        else:
            unit = self.editor.unit(inner.detail) if inner.kind == "quantity" else ""
            shown = "; ".join(
                f"{self.editor.shown(inner.detail, item) if unit else item:.12g}" for item in value
            )
            self.help += " Put semicolons between the numbers."
            self.widget(
                st.text_input,
                lambda typed: [
                    _typed_number(word, unit) for word in typed.split(";") if word.strip()
                ],
                unit,
                "list",
                value=shown,
            )

    def _section(self, form: Form) -> None:
        if self.default is None and not self.widget(
            st.checkbox, lambda on: {} if on else None, value=self.value is not None
        ):
            return
        inputs(self.editor, self.path, form.detail, others(form.detail))

    def _file(self, _: Form) -> None:
        if isinstance(self.value, list):
            st.button(
                "Remove the area that was drawn",
                self.editor.key(self.path, "area"),
                on_click=self.editor.put,
                args=(self.path, None, True),
            )
            return
        if self.forms[-1].kind == "dict" and not isinstance(self.value, str):
            self._dict(self.forms[-1])
        if not isinstance(self.value, dict) or not self.value:
            file_input(
                self.editor,
                self.path,
                self.label + ", from a file" * (self.forms[-1].kind == "dict"),
                self.help,
            )

    def _dict(self, form: Form) -> None:
        st.markdown(self.label, help=self.help)
        named_rows(self.editor, self.path, form.detail)


def _number(label: str, key: str, value: float | None, **settings: Any) -> Any:
    """Streamlit lets an input be emptied only if it was declared without a value."""
    st.session_state.setdefault(key, value)
    return st.number_input(label, key=key, value=None, **settings)


def _years(typed: str) -> float:
    return max(parse("years", typed), 1)


def _typed_number(word: str, unit: str) -> object:
    """What is not a number is kept as typed, for the schema to refuse by name."""
    try:
        number = float(word)
    except ValueError:
        return word.strip()
    return f"{number:.12g} {unit}" if unit else int(number) if number.is_integer() else number
