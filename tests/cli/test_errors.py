"""Bad input gets one clear line, a non-zero exit and no output file."""

from pathlib import Path

import pytest

FILES = {
    "words.csv": "name,colour\nrose,red\n",
    "flat.csv": "value\n" + "5\n" * 100,
    "zeros.csv": "value\n" + "0\n" * 500 + "1\n" * 4,
    "short.csv": "value\n1\n2\n4\n",
    "typo.yaml": "regimes: [{type: ar1}]\nmemroy: 3\n",
    "cut.json": '{"format": 1, "model": {"regi',
    "future.json": '{"format": 99, "model": {}}',
    "rows.json": "[1]",
}


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        ("fit absent.csv", 1, "absent.csv"),
        ("fit words.csv", 1, "words.csv"),
        ("fit flat.csv", 1, "constant"),
        ("compare flat.csv --no-seasonal", 1, "constant"),
        ("classify zeros.csv", 1, "500 of 504 values are 0"),
        ("fit short.csv", 1, "too short"),
        ("fit short.csv --no-seasonal", 1, "too short"),
        ("fit SAMPLE --model typo.yaml", 1, "typo.yaml, line 2: unknown key 'memroy'"),
        ("fit SAMPLE --model m1-lm", 1, "did you mean 'm1-ln'"),
        ("fit SAMPLE --max-iter 0", 1, "has no value for"),
        ("fit SAMPLE --max-age 30", 1, "--max-age"),
        ("classify SAMPLE --fit cut.json", 1, "cut.json, line 1"),
        ("classify SAMPLE --fit future.json", 1, "upgrade"),
        ("classify SAMPLE --fit rows.json", 1, "not a fit file"),
        ("classify SAMPLE --fit absent.json", 1, "absent.json"),
        ("simulate --model m1-ln", 1, "fit it first"),
        ("backtest SAMPLE", 1, "lower --window or --days"),
        ("fit SAMPLE --start 2019-02-01 --end 2019-01-01", 2, "before --start"),
        ("fit SAMPLE --memory none", 2, "--memory"),
        ("fit SAMPLE --memory 99999999999", 2, "--memory"),
        ("fit SAMPLE --starts 0", 2, "--starts"),
        ("fit SAMPLE --jobs 0", 2, "--jobs"),
        ("fit SAMPLE --seed -1", 2, "--seed"),
        ("fit SAMPLE --tol nan", 2, "--tol"),
        ("fit SAMPLE --method emm", 2, "did you mean 'em'"),
        ("fit SAMPLE --wavelet db99", 2, "--wavelet"),
        ("fit SAMPLE --level 0", 2, "--level"),
        ("fit SAMPLE --strats 3", 2, "--starts"),
        ("fit SAMPLE --bootstrap 3", 2, "--bootstrap"),
        ("fit SAMPLE --starts 100000000", 2, "--starts"),
        ("fit SAMPLE --bootstrap 100000000", 2, "--bootstrap"),
        ("fit SAMPLE --jobs 100000000", 2, "--jobs"),
        ("study --model model-1 --repeats 100000000", 2, "--repeats"),
        ("study --model model-1 --length 100000000000", 2, "--length"),
        ("simulate SAMPLE --paths 100000000000", 2, "--paths"),
        ("simulate --model model-1 --length 100000000000", 2, "--length"),
        ("forecast SAMPLE --horizon 100000000", 2, "--horizon"),
        ("forecast SAMPLE --threshold nan", 2, "--threshold"),
        ("backtest SAMPLE --window 9", 2, "--window"),
        ("backtest SAMPLE --days 0", 2, "--days"),
        ("fit SAMPLE --scheduler tcp://127.0.0.1:1", 2, "--bootstrap"),
        ("report SAMPLE", 2, ".html"),
        ("classify SAMPLE --fit cut.json --starts 2", 2, "--starts has no use"),
        ("settle SAMPLE --by hour", 2, "week, month, quarter, year, financial-year"),
        ("backtest SAMPLE --by week", 2, "from month, quarter"),
        ("settle SAMPLE --measure peak", 1, "--holidays"),
        ("settle SAMPLE --holidays words.csv", 1, "words.csv"),
        ("settle flat.csv", 1, "has no dates"),
        ("fit", 2, "PRICES"),
        ("classify SAMPLE --fit cut.json --model m1-ln", 2, "--model has no use"),
        ("classify SAMPLE --plot picture.bmp", 2, ".png"),
        ("forecast SAMPLE --quantiles 5,95", 2, "between 0 and 1"),
        ("forecast SAMPLE --horizon 0", 2, "--horizon"),
        ("simulate --model model-1 --length 0", 2, "--length"),
        ("simulate --model model-1 --start soon", 2, "--start"),
        ("study", 2, "--model"),
        ("study --model model-1 --length many", 2, "--length"),
    ],
)
def test_one_line_and_no_file(mrs, line, status, message):
    for name, text in FILES.items():
        Path(name).write_text(text)
    outcome = mrs(line, "-o", "out.csv")
    assert outcome.status == status
    assert outcome.err.startswith("error: ")
    assert outcome.err.count("\n") == 1
    assert message in outcome.err
    assert sorted(path.name for path in Path().iterdir()) == sorted(FILES)


def test_an_output_never_replaces_an_input(mrs):
    Path("folder").mkdir()
    mrs("prepare SAMPLE -o folder/daily.csv")
    mrs("fit SAMPLE -o fit.json")
    Path("alias.csv").symlink_to("folder/daily.csv")
    before = {path: path.read_bytes() for path in Path().rglob("*.*")}
    for line in (
        "classify folder/daily.csv -o folder/daily.csv",
        "classify folder -o folder/../folder/daily.csv",
        "diagnose folder --residuals alias.csv",
        "classify SAMPLE --fit fit.json -o fit.json",
        "fit SAMPLE --model fit.json -o fit.json",
        "fit SAMPLE --covariates alias.csv -o folder/daily.csv",
        "backtest folder --forecasts alias.csv",
    ):
        outcome = mrs(line)
        assert (outcome.status, "is an input" in outcome.err) == (2, True), line
    assert {path: path.read_bytes() for path in before} == before


def test_an_output_that_cannot_be_written_is_refused_before_any_work(mrs):
    assert "a folder that exists" in mrs("fit absent.csv -o nowhere/fit.json").err
    assert "same name" in mrs("diagnose absent.csv -o a.csv --residuals a.csv").err
    assert "--format" in mrs("fit absent.csv -o fit.xlsx").err
