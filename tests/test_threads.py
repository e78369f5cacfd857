"""Work on threads gives what a loop would, whichever item ends first."""

import threading

import pytest

from mrscli.errors import DataError
from mrscli.notes import about, listening, note
from mrscli.parallel import share_out, side_by_side


def last_first(fails=()):
    """Return work on the items 0 and 1, of which 0 cannot end until 1 has."""
    second_is_done = threading.Event()

    def work(item):
        assert item or second_is_done.wait(60)
        note(f"note {item}")
        second_is_done.set()
        if item in fails:
            raise DataError(f"fault {item}")
        return 10 * item

    return work


def test_results_and_notes_come_in_order():
    notes = []
    with listening(notes.append), about("SA1"):
        assert list(side_by_side(last_first(), [0, 1], 2)) == [0, 10]
    assert list(map(str, notes)) == ["SA1: note 0", "SA1: note 1"]


def test_the_first_items_error_is_raised_after_its_own_notes_alone():
    notes = []
    with listening(notes.append), pytest.raises(DataError, match="fault 0"):
        list(side_by_side(last_first(fails=(0, 1)), [0, 1], 2))
    assert list(map(str, notes)) == ["note 0"]


def test_one_thread_is_the_callers_own():
    assert set(side_by_side(lambda _: threading.get_ident(), [0, 1], 1)) == {threading.get_ident()}


def test_the_progress_of_pieces_that_run_at_once_adds_up():
    seen = []
    first, second = share_out(lambda *step: seen.append(step), 2)
    second(1, 4)
    first(3, 4)
    second(4, 4)
    first(4, 4)
    assert seen == [(1, 8), (4, 8), (7, 8), (8, 8)]
