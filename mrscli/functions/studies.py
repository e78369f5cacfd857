"""The summary of a study, and its picture."""

from functools import partial

import pandas as pd

from mrscli.errors import printable
from mrscli.estimation.parameters import free_values
from mrscli.estimation.study import summarise_recovery
from mrscli.model.catalogue import ModelLike, load_model
from mrscli.output.targets import PlotTarget, check_targets


def summarise_study(
    rows: pd.DataFrame, model: ModelLike, *, plot: "PlotTarget | None" = None
) -> pd.DataFrame:
    """Say how well a study recovered each parameter.

    Args:
        rows: The table from `study`.
        model: The truth that it was given.
        plot: A .png, .svg or .pdf file, or a matplotlib `Figure`, for box plots of the estimates.

    Returns:
        A row for each setting and parameter: `truth`, `mean`, `bias`, `sd`, `rmse` and `fits`. A
        study with intervals adds `coverage`, among the fits that have one.

    Example:
        >>> rows = mrscli.study("model-1", repeats=3)
        >>> int(mrscli.summarise_study(rows, "model-1")["fits"].max())
        3
    """
    check_targets(plot)
    truth = load_model(model)
    truths = free_values(truth)
    if plot is not None:
        from mrscli.output.canvas import draw
        from mrscli.output.model_plots import plot_study

        title = f"{len(rows):,} fits to series simulated from {printable(truth.name)}"
        draw(partial(plot_study, rows=rows, truths=truths), plot, title)
    return summarise_recovery(rows, truths)
