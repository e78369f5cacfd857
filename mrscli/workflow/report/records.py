"""The report's track records, which another process can make while this one does the rest.

They are a third of the work, and nearly all of it is Python's, so a thread would gain nothing.
"""

from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Executor
from contextlib import suppress
from functools import partial

import pandas as pd

from mrscli.errors import MrsError
from mrscli.model.model import Model
from mrscli.notes import Note, listening, pass_on
from mrscli.workflow.backtests.record import track_record
from mrscli.workflow.steps import Prepared


def wake(executor: Executor | None) -> None:
    """Have a worker do its imports now, so that it is ready when the fits are."""
    if executor is not None:
        with suppress(BrokenExecutor, OSError):
            executor.submit(wake, None)


def start_record(
    prepared: Prepared, spec: Model, executor: Executor | None
) -> Callable[[], pd.DataFrame]:
    """Return a call that gives the rows, the notes and the errors of `track_record`."""
    here = partial(track_record, prepared, spec)
    if executor is None:
        return here
    try:
        future = executor.submit(_with_notes, here)
    except (BrokenExecutor, OSError):
        return here

    def collect() -> pd.DataFrame:
        try:
            outcome, notes = future.result()
        except BrokenExecutor:  # The worker only saves time, so its loss is no reason to fail.
            return here()
        pass_on(notes)
        if isinstance(outcome, MrsError):
            raise outcome
        return outcome

    return collect


def _with_notes(work: Callable[[], pd.DataFrame]) -> tuple[pd.DataFrame | MrsError, list[Note]]:
    notes: list[Note] = []
    with listening(notes.append):
        try:
            return work(), notes
        except MrsError as error:
            return error, notes
