"""Choosing pipes by ID, material, year, diameter, tag or area."""

from dataclasses import dataclass

import numpy as np

from rehab.assets.joining.records import Records
from rehab.assets.reading.materials import MATERIALS, recognise
from rehab.assets.reading.sources import read_shapes
from rehab.errors import nearest, some
from rehab.scenario.files import locate
from rehab.scenario.schema import Scenario
from rehab.scenario.works import Selection, Where

_DIAMETER_TOLERANCE = 1e-6
"""Metres by which a diameter may miss a bound, as it does after a change of units."""
_MIDDLE = 0.5
"""The point along a pipe that decides whether it is in an area."""


@dataclass(frozen=True)
class Selector:
    """Turns a scenario's choices of pipes into indices of the stock.

    Each method adds what is wrong to `problems`, and names the setting by its `place`.
    """

    records: Records

    @property
    def scenario(self) -> Scenario:
        """The scenario that the records were read for."""
        return self.records.scenario

    def named(self, names: list[str], place: str, problems: list[str]) -> np.ndarray:
        """Return the indices of the pipes with these IDs, in order."""
        stock = self.records.stock
        index = stock.pipe_index
        if unknown := [name for name in names if name not in index]:
            hint = nearest(unknown[0], stock.pipe_ids[:2000]) or " Check the ID."
            problems.append(
                f"{self.scenario.name}, {place}: {stock.name} has no pipe {some(unknown)}.{hint}"
            )
        return np.array(sorted({index[name] for name in names if name in index}), int)

    def select(self, selection: Selection, place: str, problems: list[str]) -> np.ndarray:
        """Return the indices of the pipes that are listed, not excluded, and meet `where`."""
        chosen = np.full(len(self.records.stock), selection.pipes == "all")
        if selection.pipes != "all":
            chosen[self.named(selection.pipes, f"{place}.pipes", problems)] = True
        chosen[self.named(selection.exclude, f"{place}.exclude", problems)] = False
        if selection.where:
            chosen &= self._meeting(
                selection.where, f"{self.scenario.name}, {place}.where", problems
            )
        return np.flatnonzero(chosen)

    def _meeting(self, where: Where, place: str, problems: list[str]) -> np.ndarray:
        """Return, for each pipe, whether it meets every condition."""
        stock = self.records.stock
        meets = self._of_material_and_year(where, place, problems)
        meets &= stock.diameter >= (where.min_diameter or 0) - _DIAMETER_TOLERANCE
        meets &= stock.diameter <= (where.max_diameter or np.inf) + _DIAMETER_TOLERANCE
        if where.tag is not None:
            tags = stock.network.tags if stock.network else {}
            meets &= np.array([tags.get(name) in where.tag for name in stock.pipe_ids])
        if where.area is not None:
            meets &= self._inside(where.area)
        return meets

    def _of_material_and_year(self, where: Where, place: str, problems: list[str]) -> np.ndarray:
        """Return, for each pipe, whether it meets the conditions that need an inventory."""
        stock = self.records.stock
        needs_inventory = where.material or where.laid_before or where.laid_from
        if needs_inventory and self.records.inventory is None:
            problems.append(f"{place}: choosing by material or year needs an [inventory]. Add one.")
        meets = np.ones(len(stock), bool)
        if where.material is not None:
            meets &= np.isin(stock.material, _materials(where.material, place, problems))
        if where.laid_before:
            meets &= stock.year_laid < where.laid_before
        if where.laid_from:
            meets &= stock.year_laid >= where.laid_from
        return meets

    def _inside(self, area: str | list[list[float]]) -> np.ndarray:
        """Return, for each pipe, whether its middle is in an area: a layer's file, or corners."""
        import shapely

        if isinstance(area, str):
            layer = read_shapes(locate(self.scenario, area), "Polygon", self.scenario.hints(area))
            shapes = self.records.plane.placed(layer.geometry)
        else:
            shapes = np.array([shapely.Polygon(area)])
        middles = shapely.line_interpolate_point(self.records.lines, _MIDDLE, normalized=True)
        whole_area = shapely.union_all(shapely.make_valid(shapes))
        return np.asarray(shapely.intersects(whole_area, middles))


def _materials(names: list[str], place: str, problems: list[str]) -> list[str]:
    """Return the material that each name stands for; an empty one, and a problem, if unknown."""
    if unknown := [name for name in names if recognise(name) is None]:
        problems.append(
            f"{place}: {some(unknown)} is not a known material. Use {some(MATERIALS, 20)}."
        )
    return [recognise(name) or "" for name in names]
