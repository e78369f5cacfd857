"""Tables for people: their rounding, their words and their layout."""

import io
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import mrscli
from mrscli.output import views
from mrscli.output.tables import MOST_RULED_ROWS, as_text, print_views, view
from mrscli.output.views import study_views


@pytest.fixture(scope="module")
def result(sample):
    return mrscli.fit(sample["residual"], "m1-ln", starts=2)


def column(shown, heading):
    return [row[shown.headings.index(heading)] for row in shown.rows]


@pytest.mark.parametrize(
    ("name", "values", "cells"),
    [
        (
            "price",
            [-1.234, -0.001, np.nan, np.inf, 1e15],
            ["-1.23", "0.00", "", "infinite", "1e+15"],
        ),
        (
            "estimate",
            [0, 0.012344, -1.2344, 123456.7, 1e-5],
            ["0", "0.01234", "-1.234", "123457", "1e-05"],
        ),
        ("p_value", [0.0009, 0.001, 0.5], ["<0.001", "0.001", "0.500"]),
        ("dm_naive_p", [0.0009], ["<0.001"]),
        ("dm_naive", [0.0009], ["0.0009000"]),
        ("p_spike", [0.0009], ["0.001"]),
        ("coverage_90", [0.8765], ["87.6%"]),
        ("converged", [True, False], ["yes", "no"]),
        ("name", ["a\x1bb"], [r"a\x1bb"]),
    ],
)
def test_rounding(name, values, cells):
    assert column(view(pd.DataFrame({name: values})), name) == cells


def test_a_column_with_nothing_in_it_is_left_out():
    assert view(pd.DataFrame({"a": [1, None], "b": [None, None]})).headings == ["a"]


def test_the_headline_gives_the_fits_own_figures(result):
    headline = result.headline
    assert (
        f"m1-ln on 730 values: log-likelihood {result.loglik:.2f}, BIC {result.bic:.2f}" in headline
    )
    assert (
        f"AIC {result.aic:.2f}, 7 parameters.\nConverged after {result.iterations} it" in headline
    )
    assert "1 of 2 starts" in replace(result, starts_at_best=1).headline
    assert "NOT converged" in replace(result, converged=False).headline
    scored = replace(result, options=replace(result.options, max_iter=0))
    assert scored.headline.endswith("scored, not fitted.")


def test_a_fits_tables(result):
    parameters, matrix, regimes = views.fit_views(result)
    assert float(column(parameters, "estimate")[1]) == pytest.approx(
        result.model.regimes[0].phi, 1e-3
    )
    assert matrix.title == "Transition matrix"
    assert matrix.headings == ["from", "to base", "to spike"]
    assert column(matrix, "to spike")[0] == f"{result.model.transition[0][1]:.4f}"
    assert column(regimes, "share") == [f"{share:.1%}" for share in result.shares]


def test_a_mean_that_does_not_exist_says_so():
    ahead = pd.DataFrame({"horizon": [1, 2, 3], "mean": [5.0, np.inf, np.nan], "q50": 4.0})
    assert views.forecast_view(ahead).rows == [
        ("1", "5.00", "4.00"),
        ("2", "does not exist", "4.00"),
        ("3", "does not exist", "4.00"),
    ]


def test_a_ranking_shows_its_caveats_only_when_they_apply():
    ranking = pd.DataFrame({"name": ["a", "b"], "degenerate": False, "method": "em"})
    plain = views.comparison_view(ranking)
    assert (plain.title, plain.headings) == ("Models, best BIC first", ["name"])
    flagged = views.comparison_view(ranking.assign(degenerate=[False, True], method="em-like"))
    assert ("approximate" in flagged.title, flagged.headings) == (True, ["name", "degenerate"])


def test_scores_show_a_region_only_if_it_has_a_name():
    scores = pd.DataFrame({"region": ["SA1"], "n": 1, "dm_naive": 1.0, "dm_regression": 1.0})
    assert views.scores_view(scores).headings == ["region", "n"]
    assert views.scores_view(scores.assign(region="")).headings == ["n"]


def test_how_a_studys_fits_ended():
    rows = pd.DataFrame({"converged": [True, True, False], "degenerate": [True, False, False]})
    rows = rows.assign(
        length=9, memory=3, method="em", share_at_best=[1, 1, 0.1], iterations=[1, 2, 9]
    )
    assert study_views(rows, rows)[0].rows == [("9", "3", "em", "3", "2", "1", "70.0%", "2")]


NOTES = view(
    pd.DataFrame({"name": ["Île", "b"], "n": [1, 100], "note": ["word " * 14, ""]}), "Title"
)


def test_a_ruled_table_aligns_numbers_and_wraps_only_sentences():
    assert as_text(["Before.", NOTES], "utf-8").decode().splitlines() == [
        "Before.",
        "",
        "Title",
        "name    n  note",
        "─" * 75,
        "Île     1  " + " ".join(["word"] * 13),
        "           word",
        "b     100",
    ]


def test_a_long_table_is_only_aligned():
    table = pd.DataFrame({"name": "ab", "n": range(MOST_RULED_ROWS + 1)})
    assert as_text([view(table)], "utf-8").splitlines()[:2] == [b"name    n", b"ab      0"]


@pytest.mark.parametrize(("code_page", "name"), [("cp1252", "Île"), ("cp437", r"\xcele")])
def test_a_pipe_in_a_windows_code_page_gets_plain_rules(code_page, name):
    lines = as_text([NOTES], code_page).decode(code_page).splitlines()
    assert set(lines[2]) == {"-"}
    assert lines[3].startswith(name)


class Screen(io.StringIO):
    def isatty(self):
        return True


def test_a_terminal_gets_colour_and_sentences_that_fit_it(monkeypatch):
    monkeypatch.setenv("COLUMNS", "40")
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.delenv("NO_COLOR", raising=False)
    print_views([NOTES], screen := Screen())
    assert screen.getvalue().startswith("\x1b[1;36mTitle")
    assert 35 < len(screen.getvalue().splitlines()[2]) <= 40
