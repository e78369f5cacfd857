"""`mrs study`."""

from pathlib import Path
from typing import Annotated, Any

import typer

import mrscli
from mrscli.cli.shared.inputs import open_covariates, open_truth
from mrscli.cli.shared.invocation import Invocation
from mrscli.cli.shared.options import (
    ClusterFlags,
    Covariates,
    Jobs,
    MaxIter,
    ModelFlags,
    OutputFlags,
    Plot,
    Seed,
    Tolerance,
    option,
    split,
)
from mrscli.cli.shared.outputs import Outputs
from mrscli.notes import note


def command(
    run: Invocation,
    model: ModelFlags,
    cluster: ClusterFlags,
    output: OutputFlags,
    lengths: Annotated[
        list[str] | None, option("LIST", "The lengths of series. Default: 400.", "--length")
    ] = None,
    memories: Annotated[
        list[str] | None,
        option("LIST", "The memories to fit with. Default: the model's.", "--memory"),
    ] = None,
    methods: Annotated[
        list[str] | None,
        option("LIST", "The methods: em, em-like or both. Default: em.", "--method"),
    ] = None,
    repeats: Annotated[int, typer.Option(metavar="N", help="The series of each length.")] = 20,
    starts: Annotated[
        int, typer.Option(metavar="N", help="Starts of EM: the truth, then random ones.")
    ] = 1,
    blind: Annotated[bool, option(None, "Never start from the truth.", "--blind")] = False,
    intervals: Annotated[
        bool, option(None, "Record whether 95% intervals cover the truth.", "--intervals")
    ] = False,
    timing: Annotated[
        bool, option(None, "Record each fit's seconds, which differ from run to run.", "--timing")
    ] = False,
    summary: Annotated[
        Path | None, option("FILE", "Write the summary of bias and spread here.")
    ] = None,
    plot: Plot = None,
    start: Annotated[
        str | None, option("DATE", "The first day, for a model that uses the calendar.")
    ] = None,
    covariates: Covariates = None,
    seed: Seed = None,
    tol: Tolerance = None,
    max_iter: MaxIter = None,
    jobs: Jobs = None,
) -> None:
    """Simulate and fit again, to see how well a model is recovered.

    The table is a summary; CSV and JSON have one row a fit. A LIST has commas between its items.

    \b
    Examples:
      mrs study --model model-1 --length 50,100,200,400 --plot boxes.png
      mrs study --model example-3 --length 2000 --method em,em-like -o fits.csv
      mrs study --fit fit.json --length 1704 --repeats 500 --intervals
    """
    from mrscli.cli.shared.workers import open_workers
    from mrscli.output.study_views import study_views
    from mrscli.output.tables import write_table

    outputs = Outputs(run, output, plot, summary)
    truth = open_truth(model)
    true_model = mrscli.load_model(truth)
    if not true_model.counted:
        run.warn_unused(["memories"], "without an independent ar1 regime")
    if not true_model.covariates:
        run.warn_unused(["start"], "on a model without covariates")
    settings: dict[str, Any] = {
        "lengths": split("--length", lengths, int),
        "memories": split("--memory", memories, str),
        "methods": split("--method", methods, str),
        "seed": seed,
        "tol": tol,
        "max_iter": max_iter,
    }
    with open_workers(run, cluster, jobs, "Study") as workers:
        rows = mrscli.study(
            truth,
            repeats=repeats,
            starts=starts,
            blind=blind,
            intervals=intervals,
            timing=timing,
            start=start,
            covariates=open_covariates(covariates, true_model),
            workers=workers,
            **{name: value for name, value in settings.items() if value not in (None, [])},
        )
    if short := (~rows["converged"]).sum():
        note(f"{short:,} of {len(rows):,} fits did not converge; their rows say so.")
    recovered = mrscli.summarise_study(rows, truth, plot=plot)
    if summary:
        write_table(summary, recovered)
    outputs.write(rows, lambda: study_views(rows, recovered))
