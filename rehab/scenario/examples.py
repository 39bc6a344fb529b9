"""The scenarios that ship with the product."""

from pathlib import Path

from rehab.errors import InputError, nearest

_PACKAGE = Path(__file__).parents[1]
FOLDER = _PACKAGE / "bundled" if (_PACKAGE / "bundled").is_dir() else _PACKAGE.parent / "scenarios"


def examples() -> dict[str, Path]:
    """A network with one scenario lends it its name; others are network-study."""
    return {
        path.parent.name + ("" if path.stem == "scenario" else f"-{path.stem}"): path
        for path in sorted(FOLDER.glob("*/*.toml"))
    }


def example(name: str) -> Path:
    known = examples()
    if name not in known:
        raise InputError(
            f'There is no example "{name}".{nearest(name, known)} List them with: rehab examples'
        )
    return known[name]
