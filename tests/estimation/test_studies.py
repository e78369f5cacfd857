from concurrent.futures import ThreadPoolExecutor

import pytest
from pandas.testing import assert_frame_equal

import mrscli
from mrscli import Workers
from tests.strategies import SPIKY

SMALL = {
    "lengths": [60, 120],
    "memories": [3, "exact"],
    "methods": ["em", "em-like"],
    "repeats": 2,
    "max_iter": 40,
}


def test_rows_do_not_depend_on_the_workers_or_on_other_settings():
    rows = mrscli.study("model-1", **SMALL)
    assert len(rows) == 16
    with ThreadPoolExecutor(3) as pool:
        assert_frame_equal(mrscli.study("model-1", workers=Workers(pool), **SMALL), rows)
    alone = mrscli.study("model-1", lengths=[120], repeats=1, max_iter=40)
    assert alone["loglik"][0] in rows["loglik"].tolist()


def test_error_falls_with_length_and_with_memory():
    rows = mrscli.study("model-1", lengths=[200, 3200], memories=[5, 20, "exact"], repeats=8)
    summary = mrscli.summarise_study(rows, "model-1").query(
        "parameter == 'ar.phi' and memory == 'exact'"
    )
    assert summary["rmse"].iloc[1] < summary["rmse"].iloc[0] / 2
    errors = rows.groupby("memory", sort=False)["memory_error"].median()
    assert errors[5] > 20 * errors[20] > errors["exact"] == 0


def test_a_draw_that_never_visits_a_regime_is_a_row_and_not_an_error():
    far = SPIKY | {
        "regimes": [SPIKY["regimes"][0], SPIKY["regimes"][1] | {"shift": 500}],
        "transition": [[0.9999, 0.0001], [0.5, 0.5]],
    }
    rows = mrscli.study(far, lengths=[30], repeats=2)
    assert rows["degenerate"].all()
    assert not rows["converged"].any()


def test_an_interrupted_run_resumes_from_its_finished_parts(tmp_path):
    def interrupt(done, total):
        if done == 3:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        mrscli.study("model-1", workers=Workers(journal=tmp_path, progress=interrupt), **SMALL)
    seen = []
    watching = Workers(journal=tmp_path, progress=lambda done, total: seen.append(done))
    mrscli.study("model-1", workers=watching, seed=1, **SMALL)  # Other work takes none of them.
    resumed = mrscli.study("model-1", workers=watching, **SMALL)
    assert seen == [1, 2, 3, 4, 4]
    assert_frame_equal(resumed, mrscli.study("model-1", **SMALL), check_exact=True)
    assert list(tmp_path.iterdir()) == []
