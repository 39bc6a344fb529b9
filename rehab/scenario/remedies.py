"""The scenario's section on works other than digging up a main."""

import pkgutil
import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal, Self

from pydantic import Field, model_validator

from rehab.scenario.fields import Diameter, Drop, FilePath, Id, Length, Money, Section, Years

Pair = Annotated[list[Id], Field(min_length=2, max_length=2)]
_SPECIAL_KEYS = {
    "link": ("between", "file", "streets", "longest", "catalogue", "diameter"),
    "booster": ("pipes", "suction", "energy_price"),
    "reducing-valve": ("pipes", "control", "boundary_valves", "break_exponent", "leakage_exponent"),
    "scheme": ("name", "network"),
}
"""The keys that a kind takes beside `most`, `price`, `running_cost` and `life`. Any other takes `pipes`."""
_KINDS_FOLDER = Path(__file__).parents[1] / "studies" / "remedies" / "kinds"


def _keys_of_each_kind() -> dict[str, tuple[str, ...]]:
    """Return the special keys of every kind of remedy. Each module in the folder of kinds is one."""
    keys: dict[str, tuple[str, ...]] = dict(_SPECIAL_KEYS)
    for module in pkgutil.iter_modules([str(_KINDS_FOLDER)]):
        kind = module.name.replace("_", "-")
        keys.setdefault(kind, ("pipes",))
    return keys


KEYS_OF_KIND = _keys_of_each_kind()
if TYPE_CHECKING:
    Kind = str
else:
    Kind = Literal[tuple(KEYS_OF_KIND)]
REMEDY_ACTIONS = {kind: kind.replace("-", " ") for kind in KEYS_OF_KIND}
"""By kind, what a programme calls the work. Each remedy's name begins with it, as in "booster in P7"."""


def is_remedy_name(name: str) -> bool:
    """Whether a row of a programme, or an entry of `plan.fixed`, is of a remedy and not of a pipe."""
    return name.startswith(tuple(f"{action} " for action in REMEDY_ACTIONS.values()))


def usual_name(name: str) -> str:
    """Return a remedy's name as a programme has it. A link's two ends may be given in either order."""
    link = re.fullmatch(r"link from (\S+) to (\S+)(.*)", name)
    if link is None:
        return name
    start, end = sorted([link[1], link[2]])
    return f"link from {start} to {end}{link[3]}"


class Remedies(Section):
    """One kind of work that `design` and `plan` weigh beside the works on pipes. Prices left out are illustrative."""

    kind: Kind
    """A new pipe between two junctions, a pump for a high area, a valve that lowers pressure, or your own."""
    most: Annotated[int, Field(ge=0, le=50)] = 3
    """How many may be built."""
    price: Money | None = None
    """Of one; for a link, beside that of its pipe. Default: 0 for a link, 60,000 for a valve, and 250,000 for a
    booster of up to 10 kW, rising as its power to the 0.6."""
    running_cost: Money | None = None
    """A year, beside energy. Default: 2% of the price of a booster or a valve."""
    life: Years | None = None
    """A design counts the running cost for so long, and a plan then buys it again. Default: 80 years for a
    link, 25 for a booster or a valve, and 50 for a scheme."""
    between: list[Pair] = Field(default_factory=list)
    """link: pairs of junctions. With neither these nor a file, links are proposed between near dead ends."""
    file: FilePath | None = None
    """link: a table of from, to and perhaps length and diameter; or a layer of lines."""
    streets: FilePath | None = None
    """link: a layer of lines, along which a route that you have not drawn must run."""
    longest: Length = Field(default="400 m")  # type: ignore[assignment]
    """link: of one that is proposed."""
    catalogue: FilePath | None = None
    """link: the sizes and prices. Default: those of the first decision."""
    diameter: Diameter | None = None
    """link: default, that of the narrower main that it joins, and at least 150 mm if there are fires."""
    pipes: list[Id] = Field(default_factory=list)
    """booster, reducing-valve: the pipes in which one may stand. Default: any."""
    suction: Drop = Field(default="14 m")  # type: ignore[assignment]
    """booster: the least pressure at its inlet, but in a fire."""
    energy_price: Money = 0.15
    """booster: of a kilowatt-hour."""
    control: Literal["fixed", "timed"] = "fixed"
    """reducing-valve: one setting, or one for each hour of a case that runs all day."""
    boundary_valves: Annotated[int, Field(ge=0, le=20)] | None = None
    """reducing-valve: how many pipes may be shut as well. Default: none for the least leakage, and
    otherwise 3 for each valve."""
    break_exponent: Annotated[float, Field(ge=0, le=3)] = 1
    """reducing-valve: in a plan, a main's breaks go as its pressure to this power. Illustrative."""
    leakage_exponent: Annotated[float, Field(ge=0, le=3)] = 1
    """reducing-valve: the same for `plan.losses.leakage`. Illustrative."""
    name: str | None = None
    """scheme: what to call it."""
    network: FilePath | None = None
    """scheme: a copy of your model with the scheme drawn in."""

    @model_validator(mode="after")
    def _suits_its_kind(self) -> Self:
        of_some_kind = {key for keys in KEYS_OF_KIND.values() for key in keys}
        if strangers := sorted(self.model_fields_set & of_some_kind - set(KEYS_OF_KIND[self.kind])):
            raise ValueError(f"{strangers[0]} is not a key of a {self.kind}. Remove it")
        if self.kind == "scheme" and (self.network is None or self.price is None):
            raise ValueError('a scheme needs network = "its model.inp" and a price. Add them')
        return self
