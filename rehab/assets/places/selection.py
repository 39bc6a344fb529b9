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


@dataclass(frozen=True)
class Selector:
    """Gives places in the stock."""

    records: Records

    @property
    def scenario(self) -> Scenario:
        return self.records.scenario

    def named(self, names: list[str], place: str, problems: list[str]) -> np.ndarray:
        stock = self.records.stock
        index = stock.pipe_index
        if unknown := [name for name in names if name not in index]:
            hint = nearest(unknown[0], stock.pipe_ids[:2000]) or " Check the ID."
            problems.append(
                f"{self.scenario.name}, {place}: {stock.name} has no pipe {some(unknown)}.{hint}"
            )
        return np.array(sorted({index[name] for name in names if name in index}), int)

    def select(self, selection: Selection, place: str, problems: list[str]) -> np.ndarray:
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
        stock = self.records.stock
        if self.records.inventory is None and (
            where.material or where.laid_before or where.laid_from
        ):
            problems.append(f"{place}: choosing by material or year needs an [inventory]. Add one.")
        meets = (stock.diameter >= (where.min_diameter or 0) - 1e-6) & (
            stock.diameter <= (where.max_diameter or np.inf) + 1e-6
        )
        if where.material is not None:
            if strangers := [name for name in where.material if recognise(name) is None]:
                problems.append(
                    f"{place}: {some(strangers)} is not a known material. Use {some(MATERIALS, 20)}."
                )
            meets &= np.isin(stock.material, [recognise(name) or "" for name in where.material])
        if where.laid_before:
            meets &= stock.year_laid < where.laid_before
        if where.laid_from:
            meets &= stock.year_laid >= where.laid_from
        if where.tag is not None:
            tags = stock.network.tags if stock.network else {}
            meets &= np.array([tags.get(name) in where.tag for name in stock.pipe_ids])
        return meets if where.area is None else meets & self._inside(where.area)

    def _inside(self, area: str | list[list[float]]) -> np.ndarray:
        import shapely

        if isinstance(area, str):
            layer = read_shapes(locate(self.scenario, area), "Polygon", self.scenario.hints(area))
            shapes = self.records.plane.placed(layer.geometry)
        else:
            shapes = np.array([shapely.Polygon(area)])
        middles = shapely.line_interpolate_point(self.records.lines, 0.5, normalized=True)
        return np.asarray(
            shapely.intersects(shapely.union_all(shapely.make_valid(shapes)), middles)
        )
