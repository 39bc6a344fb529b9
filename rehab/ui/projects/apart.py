"""The process in which the app reads the user's files.

Its tasks are here, so that it need not load the app.
"""

import threading
from collections.abc import Callable
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

from rehab.network.reader import read_network
from rehab.parallel import Item, Outcome, Processes
from rehab.starter import starter_catalogue, starter_settings

STARTER_PRICES = "starter-prices.csv"
_PROCESS = Processes(1)
"""It is kept, since to start one takes longer than most looks."""


def apart(task: Callable[[Item], Outcome], item: Item) -> Outcome:
    """Return `task(item)`, run in that process, so that a crash in the engine is only a message."""
    return _PROCESS.apart(task, [item])[0]


@cache
def warm_up() -> None:
    """Have that process load its libraries now, while the user chooses a file."""
    threading.Thread(target=apart, args=(_load, "rehab.api"), daemon=True).start()


def _load(module: str) -> None:
    import_module(module)


def starter_of(model: Path) -> tuple[dict[str, Any], str]:
    """Return the first settings for a model, and the text of its price list."""
    network = read_network(model)
    settings = starter_settings(network, network.us_units, f"inputs/{STARTER_PRICES}")
    return settings, starter_catalogue(network, network.us_units)
