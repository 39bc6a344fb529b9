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
from rehab.network.model import Network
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
_USER_CHOOSES = "Those I choose"
_UNSET_CHOICES = {"monotone": "No", "action": "Any"}
"""What an unset choice is called, by key, where that is not "Automatic"."""
BUDGET_STEP = 10_000.0
"""The money that one click of the budget's + or - adds or takes away."""


def inputs(
    editor: Editor, path: KeyPath, section: type[BaseModel], keys: Iterable[str], across: int = 4
) -> None:
    """Show inputs for these keys of the section at `path`.

    Small ones stand side by side, `across` to a row and with checkboxes last. Wide ones follow.
    """
    main_forms = {key: forms(section.model_fields[key])[0] for key in keys}
    wide = [key for key, form in main_forms.items() if _is_wide(key, form)]
    small = [key for key in main_forms if key not in wide]
    small.sort(key=lambda key: main_forms[key].kind == "bool")
    for first in range(0, len(small), across):
        columns = st.columns(across, vertical_alignment="bottom")
        for column, key in zip(columns, small[first : first + across], strict=False):
            with column:
                _Input(editor, (*path, key), section.model_fields[key]).show()
    for key in wide:
        _Input(editor, (*path, key), section.model_fields[key]).show()


def _is_wide(key: str, form: Form) -> bool:
    """Return whether a key's input needs a row to itself."""
    is_list_of_sections = form.kind == "list" and form.detail.kind == "section"
    return form.kind in _WIDE or key == "notes" or is_list_of_sections


def others(section: type[BaseModel], *shown: str) -> list[str]:
    """Return the keys of a section, except those that are `shown` already."""
    return [key for key in section.model_fields if key not in shown]


def repeated(
    editor: Editor,
    path: KeyPath,
    noun: str,
    new_item: dict[str, Any],
    show: Callable[[KeyPath], None],
    short_noun: str = "",
) -> None:
    """Show a box for each item of the list at `path`, and a button that appends `new_item`.

    `show` fills the box, given the item's path.
    """
    items = editor.get(path, [])
    for index in range(len(items)):
        with st.container(border=True):
            show((*path, index))
            st.button(
                f"Remove this {short_noun or noun}",
                editor.key((*path, index), "remove"),
                on_click=editor.put,
                args=((*path, index), None, True),
                type="tertiary",
                icon=":material/delete:",
            )
    st.button(
        f"Add a {noun}",
        editor.key(path, "add"),
        on_click=editor.put,
        args=(path, [*items, new_item], True),
        icon=":material/add:",
    )


class _Input:
    """The input for one key of the scenario. It saves each change at once.

    `show` calls the method that is named after the key's `Form.kind`: `_bool` for "bool", and so on.
    """

    def __init__(self, editor: Editor, path: KeyPath, field: FieldInfo) -> None:
        self.editor = editor
        self.path = path
        self.name = str(path[-1])
        self.forms = forms(field)
        self.default: Any = None
        if not field.is_required():
            self.default = field.get_default(call_default_factory=True)
        self.value = editor.get(path, self.default)
        self.label = words.label(path)
        description = " ".join((field.description or "").split())
        self.help = words.lookup(words.HELP, path) or plain(description)

    def widget(
        self,
        streamlit_input: Any,
        store: Callable[[Any], Any] = lambda value: value,
        unit: str = "",
        tag: str = "",
        **settings: Any,
    ) -> Any:
        """Show a Streamlit input with these settings, and return its value.

        `store` turns what was entered into the scenario's value; an empty input removes the key.
        `tag` keeps apart the widget keys of two inputs for the same setting.
        """
        key = self.editor.key(self.path, unit, tag)

        def save() -> None:
            entered = st.session_state[key]
            is_empty = entered is None or entered == ""
            returns_to_default = entered is None and self.default is not None
            self.editor.put(
                self.path, None if is_empty else store(entered), redraw=returns_to_default
            )

        label = settings.pop("label", self.label)
        if unit:
            label += f" ({unit})"
        return streamlit_input(label, key=key, help=self.help, on_change=save, **settings)

    def show(self) -> None:
        """Show the input that suits this key."""
        form = self.forms[0]
        if self.name in _HEADINGS and form.kind == "str":
            self._heading()
        elif self.path == ("plan", "budget"):
            self._budget()
        elif self.path == ("risk", "weights"):
            self._weights()
        elif self.name == "time":
            self._time()
        elif self.name == "notes":
            self._notes()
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
        scale = 1
        unit = ""
        if words.lookup(dict.fromkeys(words.PERCENTAGES, "%"), self.path):
            scale = 100
            unit = "%"
        is_automatic = self.path == ("breaks", "growth") and self.editor.get(self.path) is None
        value = None
        if self.value is not None and not is_automatic:
            value = round(float(self.value) * scale, 10)
        self.widget(
            _number,
            lambda number: round(number / scale, 12),
            unit,
            value=value,
            step=1.0,
            format="%.12g",
            placeholder="Automatic",
        )

    def _budget(self) -> None:
        """Show one budget or a list of them, and a button that changes between the two."""
        horizon = _years(self.editor.get(("plan", "horizon"), "30 years"))
        period = _years(self.editor.get(("plan", "period"), "5 years"))
        periods = round(horizon / period)
        if isinstance(self.value, list):
            self._list(Form("list", Form("float")))
            label = "One budget for all"
            other_form = next(iter(self.value), None)
        else:
            value = None if self.value is None else float(self.value)
            self.widget(
                _number, value=value, step=BUDGET_STEP, format="%.0f", placeholder="No limit"
            )
            label = "Vary by period"
            other_form = [self.value] * periods
        if self.value is not None and periods > 1:
            st.button(
                label, on_click=self.editor.put, args=(self.path, other_form, True), type="tertiary"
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
        options = list(form.detail)
        if self.default is None and self.name != "rule":
            options.insert(0, None)
        unset = _UNSET_CHOICES.get(self.name, "Automatic")
        self.widget(
            st.selectbox,
            options=options,
            index=options.index(self.value),
            format_func=lambda option: unset if option is None else words.choice(option),
        )

    def _time(self) -> None:
        hours = [f"{hour:02}:00" for hour in range(24)]
        options = list(dict.fromkeys([*_TIMES, *hours, self.value]))
        self.widget(
            st.selectbox,
            options=options,
            index=options.index(self.value),
            format_func=lambda time: _TIMES.get(time, time),
            accept_new_options=True,
            placeholder=_TIMES[None],
        )

    def _heading(self) -> None:
        """Show a choice among the inventory's column headings."""
        model = []
        if self.name == "ids_of" and self.editor.has_model:
            model.append("model")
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
        """Return the names that this key may take: IDs, materials, tags or column headings."""
        network = self.editor.network
        if self.name == "material":
            return list(MATERIALS)
        if self.name in ("out_of_use", "leave_out"):
            return []
        if self.name == "carry":
            return list(self.editor.inventory_columns())
        if self.name in ("pipes", "exclude"):
            with suppress(InputError):
                return self.editor.records.stock.pipe_ids
        return self._model_ids(network) if network else []

    def _model_ids(self, network: Network) -> list[str]:
        """Return the names in the model that this key may take."""
        if self.name == "pump":
            return [network.link_ids[link] for link in np.flatnonzero(network.kind == "PUMP")]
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
        """Show a choice such as "all" that may give way to a list of the user's own."""
        is_list = isinstance(self.value, list)
        options = [*form.detail, _USER_CHOOSES]
        self.widget(
            st.selectbox,
            lambda option: option if option in form.detail else [],
            tag=f"mode{is_list}",
            options=options,
            index=options.index(_USER_CHOOSES if is_list else self.value),
            format_func=lambda option: words.choice(option) if option in form.detail else option,
        )
        if is_list:
            self.label = "Which ones"
            self._list(self.forms[1])

    def _list(self, form: Form) -> None:
        item_form = form.detail
        items = self.value or []
        if item_form.kind == "section":
            self._list_of_sections(item_form.detail)
        elif item_form.kind == "choice":
            self.widget(
                st.multiselect,
                options=item_form.detail,
                default=items,
                format_func=words.choice,
                placeholder="None",
            )
        elif item_form.kind in ("id", "str"):
            self._list_of_names(list(map(str, items)))
        else:
            self._list_of_numbers(item_form, items)

    def _list_of_sections(self, section: type[BaseModel]) -> None:
        st.markdown(f"**{self.label}**", help=self.help)
        new_rule = {"rule": "force"} if self.name == "fixed" else {}
        repeated(
            self.editor,
            self.path,
            "rule",
            new_rule,
            lambda path: inputs(self.editor, path, section, others(section)),
        )

    def _list_of_names(self, names: list[str]) -> None:
        def store(chosen: list[str]) -> list[str] | None:
            if not chosen and self.default is None:
                return None
            return chosen

        self.widget(
            st.multiselect,
            store,
            options=list(dict.fromkeys([*self._ids(), *names])),
            default=names,
            placeholder="Automatic" if self.name == "carry" else "Type to find",
            accept_new_options=self.name in ("out_of_use", "leave_out"),
        )

    def _list_of_numbers(self, item_form: Form, items: list[Any]) -> None:
        unit = ""
        if item_form.kind == "quantity":
            unit = self.editor.unit(item_form.detail)
        if unit:
            items = [self.editor.shown(item_form.detail, item) for item in items]

        def store(typed: str) -> list[object]:
            return [_typed_number(word, unit) for word in typed.split(";") if word.strip()]

        self.help += " Put semicolons between the numbers."
        text = "; ".join(f"{item:.12g}" for item in items)
        self.widget(st.text_input, store, unit, "list", value=text)

    def _section(self, form: Form) -> None:
        """Show a section's inputs. An optional section has a checkbox that switches it on."""
        if self.default is None:
            is_on = self.widget(
                st.checkbox, lambda on: {} if on else None, value=self.value is not None
            )
            if not is_on:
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
        label = self.label
        if self.forms[-1].kind == "dict":  # rows may be typed in place of a file
            label += ", from a file"
            if not isinstance(self.value, str):
                self._dict(self.forms[-1])
        has_typed_rows = isinstance(self.value, dict) and self.value
        if not has_typed_rows:
            file_input(self.editor, self.path, label, self.help)

    def _dict(self, form: Form) -> None:
        st.markdown(self.label, help=self.help)
        named_rows(self.editor, self.path, form.detail)


def _number(label: str, key: str, value: float | None, **settings: Any) -> Any:
    """Show a number input that can be emptied.

    Streamlit allows that only if the input is declared without a value.
    """
    st.session_state.setdefault(key, value)
    return st.number_input(label, key=key, value=None, **settings)


def _years(typed: str) -> float:
    return max(parse("years", typed), 1)


def _typed_number(word: str, unit: str) -> object:
    """Return a typed number as the scenario holds it.

    What is not a number is kept as typed, for the schema to refuse by name.
    """
    try:
        number = float(word)
    except ValueError:
        return word.strip()
    if unit:
        return f"{number:.12g} {unit}"
    return int(number) if number.is_integer() else number
