"""The scenarios that ship with the product."""

from pathlib import Path

from rehab.errors import InputError, nearest

_PACKAGE = Path(__file__).parents[1]
FOLDER = _PACKAGE / "bundled" if (_PACKAGE / "bundled").is_dir() else _PACKAGE.parent / "scenarios"


def examples() -> dict[str, Path]:
    """Return each example's scenario file by name: the network's, or network-study if it has several."""
    by_name = {}
    for path in sorted(FOLDER.glob("*/*.toml")):
        network = path.parent.name
        name = network if path.stem == "scenario" else f"{network}-{path.stem}"
        by_name[name] = path
    return by_name


def example(name: str) -> Path:
    """Return the scenario file of the example with this name."""
    known = examples()
    if name not in known:
        raise InputError(
            f'There is no example "{name}".{nearest(name, known)} List them with: rehab examples'
        )
    return known[name]
