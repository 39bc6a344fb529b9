"""The commands and their flags."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from rehab import __version__
from rehab.errors import InputError

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

Out = Annotated[Path, Option("--out", help="The result folder to make.")]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace an earlier result in that folder.")]
Pdf = Annotated[bool, Option(help="Also write report.pdf.")]
Workers = Annotated[int | None, Option(help="Processes to use.")]
Scheduler = Annotated[
    str | None, Option(metavar="ADDRESS", help="Use the workers of this dask scheduler.")
]
Model = Annotated[Path, Argument(help="An EPANET .inp file; or a layer or table of mains.")]


@app.callback(invoke_without_command=True)
def about(version: Annotated[bool, Option("--version", help="Print the version.")] = False) -> None:
    """Which water mains will fail you first, and what to reline, replace or double, and when."""
    if version:
        print(f"pipe-rehab {__version__}")


@app.command("app")
def serve(
    port: Annotated[int | None, Option(help="Default: the first free one from 8501.")] = None,
    workspace: Annotated[
        Path | None,
        Option(help="Where projects are kept. Default: pipe-rehab in your home folder."),
    ] = None,
    address: Annotated[str, Option(help="The interface to listen on.")] = "localhost",
    browser: Annotated[bool, Option(help="Open a browser.")] = True,
) -> None:
    """Start the app."""
    from rehab.ui.launch import launch

    launch(port, workspace, address, browser)


@app.command()
def run(
    scenarios: Annotated[
        list[Path], Argument(help="A scenario file; or several, each into a folder of its own.")
    ],
    out: Out,
    seed: Annotated[
        int | None, Option(help="The same seed and --solves give the same result.")
    ] = None,
    seconds: Annotated[float | None, Option(help="Stop searching after this time.")] = None,
    solves: Annotated[int | None, Option(help="Stop searching after this many designs.")] = None,
    algorithm: Annotated[str | None, Option(help="guided-hs, hs, ihs, abc or cbo.")] = None,
    workers: Workers = None,
    searches: Annotated[int | None, Option(help="Searches side by side.")] = None,
    scheduler: Scheduler = None,
    overwrite: Overwrite = False,
    pdf: Pdf = True,
) -> None:
    """Run a scenario. Ctrl-C saves the best so far, and a killed run goes on when run again."""
    from rehab.cli.running import run_batch, run_one
    from rehab.scenario.files import changed, load_scenario

    search = {
        "seed": seed,
        "seconds": seconds,
        "solves": solves,
        "algorithm": algorithm,
        "workers": workers,
        "searches": searches,
    }
    loaded = [changed(load_scenario(path), search=search) for path in scenarios]
    if len(loaded) > 1:
        raise typer.Exit(run_batch(loaded, out, workers, scheduler, overwrite, pdf))
    raise typer.Exit(run_one(loaded[0], out, scheduler, overwrite, pdf))


@app.command()
def report(
    sources: Annotated[
        list[Path], Argument(help="A scenario file, whose studies are then run; or result folders.")
    ],
    out: Annotated[Path, Option("--out", help="The folder to make.")],
    overwrite: Overwrite = False,
) -> None:
    """One report for the board, from health, critical pipes, ageing, risk and plan."""
    from rehab.cli.board import write_board

    raise typer.Exit(write_board(sources, out, overwrite))


@app.command()
def check(
    network: Model,
    out: Annotated[
        Path | None,
        Option(
            "--out", help="The result folder to make. Without it, only the findings are printed."
        ),
    ] = None,
    min_pressure: Annotated[str | None, Option(help='A limit to check, such as "20 m".')] = None,
    crs: Annotated[str | None, Option(help="The model's coordinate system.")] = None,
    inventory: Annotated[
        Path | None, Option(help="A layer or table of mains, to join to it.")
    ] = None,
    breaks: Annotated[Path | None, Option(help="A break log, to join to the mains.")] = None,
    overwrite: Overwrite = False,
    pdf: Pdf = False,
) -> None:
    """Check a model's health at time 0, and how your records join. A scenario file will do too."""
    from rehab.cli.first_steps import scenario_to_check
    from rehab.cli.running import run_one

    scenario = scenario_to_check(network, min_pressure, crs, inventory, breaks)
    raise typer.Exit(run_one(scenario, out, None, overwrite, pdf))


@app.command()
def init(
    network: Model,
    out: Annotated[
        Path | None, Option("--out", help="The file to write. Default: beside the model.")
    ] = None,
) -> None:
    """Write a commented scenario, and a starter catalogue, suited to a model or to your mains."""
    from rehab.cli.first_steps import write_starter

    write_starter(network, out)


@app.command()
def examples(
    name: Annotated[str | None, Argument(help="The example to copy.")] = None,
    out: Annotated[
        Path | None, Option("--out", help="Where to. Default: a folder of its name.")
    ] = None,
) -> None:
    """List the bundled scenarios, or copy one out with its files."""
    from rehab.report.folder import whole_folder
    from rehab.scenario import examples as shipped
    from rehab.scenario.bundle import bundle
    from rehab.scenario.files import load_scenario, read_toml

    if name is None:
        for key, path in shipped.examples().items():
            print(f"{key:20}{read_toml(path)['title']}")
        return
    files = bundle(load_scenario(shipped.example(name)), inside="")
    folder = out or Path(name)
    with whole_folder(folder) as landing:
        files.write(landing.draft)
    print(f'Copied to {folder}. Next: rehab run "{folder / "scenario.toml"}" --out results')


@app.command()
def compare(
    results: Annotated[list[Path], Argument(help="Result folders.")],
    out: Out,
    overwrite: Overwrite = False,
    pdf: Pdf = True,
) -> None:
    """Set several results side by side in one report."""
    from rehab.report.compare import compare as side_by_side
    from rehab.report.result import load_result

    names = [folder.resolve().name for folder in results]
    by_name = {}
    for name, folder in zip(names, results, strict=True):
        label = name if names.count(name) == 1 else str(folder)
        by_name[label] = load_result(folder)
    result = side_by_side(by_name)
    sentences = map(result.view.display.text, result.view.findings.sentences)
    print(result.summary["finding"], *sentences, sep="\n")
    print(f"Report: {result.save(out, overwrite, pdf) / 'report.html'}")


@app.command()
def crs(
    words: Annotated[list[str], Argument(help="A code, or words of a name or place.")],
    network: Annotated[Path | None, Option(help="Show where this model would lie in each.")] = None,
) -> None:
    """Find a coordinate system by name or code."""
    import numpy as np

    from gis import crs as systems
    from rehab.network.reader import read_network

    matches = systems.search(" ".join(words))
    if not matches:
        raise InputError(f'No coordinate system matches "{" ".join(words)}". Try fewer words.')
    xy = read_network(network).xy if network else np.full((1, 2), np.nan)
    for code, name in matches:
        place = ""
        if not np.isnan(xy).all():
            centre = systems.convert(np.nanmedian(xy, axis=0)[None], code, systems.WGS84)[0]
            if systems.misplacement(xy, systems.parse(code)):
                place = " (does not fit)"
            else:
                place = f" (fits: {systems.position(*centre)})"
        print(f"{code:13}{name}{place}")


@app.command()
def bench(
    targets: Annotated[Path, Argument(help="A CSV of scenario, target and seconds.")],
    seeds: Annotated[int, Option(min=1, help="Runs of each scenario.")] = 10,
    only: Annotated[
        list[str] | None, Option(help="Only scenarios whose path holds this text. May be repeated.")
    ] = None,
    seconds: Annotated[float | None, Option(help="Instead of each row's own time.")] = None,
    baselines: Annotated[
        bool, Option(help="Also run hs and differential evolution for the same time.")
    ] = True,
    baseline_seeds: Annotated[
        int | None, Option(min=1, help="Runs of each baseline. Default: as --seeds.")
    ] = None,
    until_target: Annotated[
        bool, Option("--until-target", help="End a run once it reaches its target.")
    ] = False,
    papers: Annotated[
        bool, Option("--papers", help="Instead, run each paper's method on its own networks.")
    ] = False,
    workers: Workers = None,
    out: Annotated[
        Path | None,
        Option(
            "--out", help="A folder for the table, each run's figures and the convergence chart."
        ),
    ] = None,
) -> None:
    """Run scenarios over many seeds: best, median, worst, success rate, solves and time."""
    from rehab.bench.command import run_bench
    from rehab.bench.targets import BenchmarkOptions

    options = BenchmarkOptions(
        seeds=seeds,
        only=only or [],
        seconds=seconds,
        baseline_seeds=(baseline_seeds or seeds) if baselines else 0,
        until_target=until_target,
        workers=workers,
        out=out,
    )
    run_bench(targets, options, papers)
