"""Work that has been done: which pipes it concerns, and the model and the records with it built in."""

from dataclasses import replace

import numpy as np
import pandas as pd

from rehab.assets.joining.stock import Stock
from rehab.assets.reading.materials import LINER, RENEWED_AS, UNKNOWN
from rehab.errors import nearest, refuse, some
from rehab.network.export import PARALLEL_ENDING, patched, to_bytes
from rehab.network.model import NEW_ROUGHNESS, Network, Pipes
from rehab.network.reader import parse_network
from rehab.scenario.files import locate
from rehab.scenario.remedies import is_remedy_name
from rehab.scenario.schema import Scenario
from rehab.tables.table import Column, read_table
from rehab.tables.text import decode

COLUMNS = [
    Column("project", required=True),
    Column("pipe", required=True),
    Column("action", "work", required=True),
    Column("year", required=True),
    Column("diameter", "size", "diameter", required=True),
    Column("length", "", "length", required=True),
    Column("cost", required=True),
    Column("roughness"),
    Column("new_material", "material"),
]
_TEXTS = ("project", "pipe", "action", "new_material")


def read_programme(scenario: Scenario, file: str) -> pd.DataFrame:
    """Read a result's programme.csv, with a column for each of COLUMNS, in SI."""
    table = read_table(locate(scenario, file), COLUMNS, scenario.hints(file))
    names = [column.name for column in COLUMNS]
    cells = {name: table.text(name) if name in _TEXTS else table.numbers(name) for name in names}
    table.finish()
    return pd.DataFrame(cells)


def done_works(scenario: Scenario) -> pd.DataFrame:
    """Return the rows of each project that is done, earliest first, with the year it was built."""
    progress = scenario.progress
    programmes: dict[str, pd.DataFrame] = {}
    parts = {}
    problems = []
    for number, done in enumerate(progress.done, 1):
        place = f"{scenario.name}, progress.done[{number}]"
        file = str(done.programme or progress.adopted)
        if file not in programmes:
            programmes[file] = read_programme(scenario, file)
        names = programmes[file]["project"]
        first_words = names.str.split().str[0]
        rows = programmes[file][(names == done.project) | (first_words == done.project)]
        if not len(rows):
            hint = nearest(done.project, names.unique()) or " Check its name."
            problems.append(f'{place}: {file} has no project "{done.project}".{hint}')
        elif done.year > scenario.today:
            problems.append(
                f"{place}: is done in {done.year}, but the scenario's year is {scenario.today}. "
                "Set year to this year."
            )
        elif (key := (file, rows["project"].iloc[0])) in parts:
            problems.append(f'{place}: "{done.project}" is listed twice. Remove one.')
        else:
            parts[key] = rows.assign(year=done.year)
    refuse(problems)
    if not parts:
        return pd.DataFrame(columns=[column.name for column in COLUMNS])
    return pd.concat(parts.values()).sort_values("year", kind="stable", ignore_index=True)


def built_into(network: Network, works: pd.DataFrame) -> Network:
    """Return the model with these works as new pipe. A parallel that it has is not laid again."""
    index = {name: pipe for pipe, name in enumerate(network.pipe_ids)}
    works = works[works["pipe"].isin(index)]
    if not len(works):
        return network
    pipes = Pipes(*(values.copy() for values in network.pipes))
    roughness = works["roughness"].fillna(NEW_ROUGHNESS[network.headloss])
    for work, new_roughness in zip(works.itertuples(), roughness, strict=True):
        pipe = index[work.pipe]
        if work.action != "parallel":
            pipes.diameter[pipe] = work.diameter
            pipes.roughness[pipe] = new_roughness
        elif work.pipe + PARALLEL_ENDING not in index:
            pipes.twin_diameter[pipe] = work.diameter
            pipes.twin_roughness[pipe] = new_roughness
    content = to_bytes(network, patched(network, pipes))
    built = parse_network(decode(content, network.name, network.encoding), network.name)
    return replace(built, notes=network.notes)


def as_renewed(stock: Stock, works: pd.DataFrame, notes: list[str]) -> Stock:
    """Return the stock with these works as new pipe. A cement lining leaves material and age alone."""
    if not len(works):
        return stock
    diameter = stock.diameter.copy()
    material = stock.material.astype(object)
    year_laid = stock.year_laid.copy()
    assumed = stock.assumed.copy()
    done = np.full(len(stock), "", object)
    done_in = np.zeros(len(stock), int)
    for work in works[works["pipe"].isin(stock.pipe_index)].itertuples():
        pipe = stock.pipe_index[work.pipe]
        done[pipe] = work.action
        done_in[pipe] = work.year
        if work.action == "parallel":
            pipe = stock.pipe_index.get(work.pipe + PARALLEL_ENDING, -1)
        if pipe < 0 or (work.action == "reline" and work.new_material != LINER):
            continue
        done[pipe] = "reline" if work.action == "reline" else "replace"
        diameter[pipe] = work.diameter
        material[pipe] = RENEWED_AS if work.new_material in ("", UNKNOWN) else work.new_material
        year_laid[pipe] = work.year
        assumed[pipe] = False
    _note_works_not_applied(stock, works, notes)
    return replace(
        stock,
        diameter=diameter,
        material=material,
        year_laid=year_laid,
        assumed=assumed,
        done=done,
        done_in=done_in,
    )


def _note_works_not_applied(stock: Stock, works: pd.DataFrame, notes: list[str]) -> None:
    """Tell of the works that are done but change no record: remedies, and pipes that have gone."""
    is_remedy = works["pipe"].map(is_remedy_name)
    if is_remedy.any():
        notes.append(
            f"You have marked as built: {some(works['pipe'][is_remedy])}. Such works are not proposed "
            f"again, and count only once they are in {stock.name}. The adopted plan's network.inp has them."
        )
    is_gone = ~works["pipe"].isin(stock.pipe_index) & ~is_remedy
    if is_gone.any():
        notes.append(
            f"Of the pipes in projects that are done, {int(is_gone.sum()):,} can no longer be found in "
            f"{stock.name}. Your records are taken to show that work already."
        )
