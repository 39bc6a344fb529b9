"""The scenario reference, made from the schema: python -m rehab.scenario.reference"""

import inspect
import sys
from collections.abc import Iterator

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from rehab.scenario.forms import Form, forms, section_of
from rehab.scenario.schema import Scenario
from rehab.units import FACTORS

_WORDS = {
    "file": "path",
    "bool": "true or false",
    "int": "whole number",
    "float": "number",
    "str": "text",
    "id": "ID",
    "section": "table",
}


def _described(form: Form) -> str:
    if form.kind == "choice":
        return ", ".join(f"`{choice}`" for choice in form.detail)
    if form.kind in ("list", "dict"):
        return f"{'list' if form.kind == 'list' else 'table'} of {_described(form.detail)}"
    return str(form.detail) if form.kind == "quantity" else _WORDS[form.kind]


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    value = field.get_default(call_default_factory=True)
    if isinstance(value, BaseModel) or value in (None, "", [], {}):
        return ""
    if isinstance(value, bool):
        return f"`{str(value).lower()}`"
    return f"`{value}`"


def _section(
    section: type[BaseModel], path: str, heading: str, seen: dict[type, str]
) -> Iterator[str]:
    yield f"\n## {heading}\n"
    if section in seen:
        yield f"The keys of {seen[section]}."
        return
    seen[section] = heading
    yield " ".join((inspect.getdoc(section) or "").split()) + "\n"
    yield "| Key | Holds | Default | Meaning |\n| --- | --- | --- | --- |"
    for key, field in section.model_fields.items():
        if field.description:
            holds = ", or ".join(map(_described, forms(field)))
            yield f"| `{key}` | {holds} | {_default(field)} | {' '.join(field.description.split())} |"
    for key, field in section.model_fields.items():
        if inner := section_of(field):
            name = f"{path}.{key}".lstrip(".")
            kind = forms(field)[-1].kind
            title = {"list": f"[[{name}]]", "dict": f'[{name}."NAME"]'}.get(kind, f"[{name}]")
            yield from _section(inner, name, f"`{title}`", seen)


def reference() -> str:
    """Return the text of docs/scenario.md."""
    units = [
        f"| {kind} | {', '.join(f'`{unit}`' for unit in known)} |"
        for kind, known in FACTORS.items()
    ]
    lines = [
        "# Scenario reference\n",
        (
            "A scenario is a TOML file. Unknown keys are refused. A quantity is text with its unit, "
            "such as"
        ),
        (
            '`"20 m"` or `"35 psi"`. This page is made from the schema by `python -m '
            "rehab.scenario.reference`.\n"
        ),
        "| Quantity | Units |\n| --- | --- |",
        *units,
        *_section(Scenario, "", "Top level", {}),
    ]
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    sys.stdout.buffer.write(reference().encode())
