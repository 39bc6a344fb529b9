"""Decision support for ageing water networks.

    result = rehab.run(rehab.load_scenario("scenario.toml"))
    result.save("results")

The names are imported on first use, so that the command line starts at once.
"""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

_HOMES = {
    "InputError": "rehab.errors",
    "Scenario": "rehab.scenario.schema",
    "load_scenario": "rehab.scenario.files",
    "Result": "rehab.report.result",
    "load_result": "rehab.report.result",
    "run": "rehab.api",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'rehab' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)
