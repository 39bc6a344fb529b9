"""What each key of the schema may hold, for the reference and for the app's forms."""

from types import NoneType, UnionType
from typing import Annotated, Any, Literal, NamedTuple, Union, get_args, get_origin

from pydantic import BaseModel, PlainValidator
from pydantic.fields import FieldInfo


class Form(NamedTuple):
    """One kind of value that a key may hold."""

    kind: str
    """quantity, file, choice, bool, int, float, str, id, section, list or dict."""
    detail: Any = None
    """What a quantity measures; the choices; the section; the form of a list's or dict's values."""


def forms(field: FieldInfo) -> list[Form]:
    """Return the forms that a key may take."""
    return _forms(field.annotation, field.metadata)


def _forms(annotation: Any, marks: list[Any]) -> list[Form]:
    origin = get_origin(annotation)
    inner = get_args(annotation)
    if origin is Annotated:
        return _forms(inner[0], [*marks, *inner[1:]])
    if origin in (Union, UnionType):
        return [
            form for option in inner if option is not NoneType for form in _forms(option, marks)
        ]
    if origin is Literal:
        return [Form("choice", inner)]
    if origin in (list, dict):
        return [Form(origin.__name__, _forms(inner[-1], [])[0])]
    return [_simple_form(annotation, marks)]


def _simple_form(annotation: Any, marks: list[Any]) -> Form:
    """Return the form of a type that holds no other. `marks` are what `Annotated` adds to it."""
    for mark in marks:
        if isinstance(mark, PlainValidator):
            measures = getattr(mark.func, "args", None)
            return Form("quantity", measures[0]) if measures else Form("file")
    if issubclass(annotation, BaseModel):
        return Form("section", annotation)
    has_validator = any(hasattr(mark, "func") for mark in marks)
    if annotation is str and has_validator:
        return Form("id")
    return Form(annotation.__name__)


def section_of(field: FieldInfo) -> Any:
    """Return the section that a key holds, alone or in a list or dict; None if it holds none."""
    for form in forms(field):
        form = form.detail if form.kind in ("list", "dict") else form
        if form.kind == "section":
            return form.detail
    return None
