"""An outlook says when its record is poor or absent, and those verdicts are the manual's."""

import re
import warnings

import pytest

from mrscli.outlooks.periods import POOR_BY_LEAD, POOR_FOR_A_YEAR, SCORED
from tests.conftest import ROOT


@pytest.mark.parametrize(
    ("periods", "measures", "said"),
    [
        (["2019", "2020-01", "2020Q1", "2020Q2"], ["base", "cap:300"], None),
        (["2019Q4"], ["weighted"], None),
        (["2020Q1", "2020Q2"], ["max"], "The record is poor for max in 2020Q2: "),
        (["2020Q3"], ["base", "cap:300"], "poor for cap:300 in 2020Q3: "),
        (["2020", "2020-12"], ["base"], "poor for base in 2020, base in 2020-12: "),
        (
            ["2020-02-01..2020-02-27", "2020-02-01..2020-02-28"],
            ["base"],
            "as 2020-02-01..2020-02-27 has",
        ),
        (["2021-01"], ["base"], "^Nothing so far off as 2021-01 has been scored.$"),
        (["2020Q1", "2023Q4"], ["weighted"], "weighted have not been scored. .* as 2023Q4"),
    ],
)
def test_one_note_tells_of_a_poor_or_absent_record(market, periods, measures, said):
    with warnings.catch_warnings(record=True) as told:
        warnings.simplefilter("always")
        market.outlook_paths(periods, measure=measures, paths=1)
    assert [bool(re.search(said or "", str(each.message))) for each in told] == [True] * bool(said)


def test_the_verdicts_are_those_of_the_evidence():
    text = (ROOT / "docs" / "evidence.md").read_text("utf-8")
    rows = re.findall(r"^\| [a-z ]+ \|((?: \d\.\d\d, \d+% \|){4})(.*)\|$", text, re.M)
    poor = [set(re.findall("`([^`]+)`", names)) for _, names in rows]
    assert poor == [set(), set(), *map(set, POOR_BY_LEAD.values()), set(POOR_FOR_A_YEAR)]
    assert re.findall("`([^`]+)`", re.search("measures are scored:.*", text)[0]) == list(SCORED)

    for (cells, _), listed in zip(rows, poor, strict=True):
        scores = zip(["base", "cap:300"] * 2, re.findall(r"([\d.]+), (\d+)%", cells), strict=True)
        shown = {name for name, (loss, held) in scores if float(loss) > 1 or int(held) < 80}
        assert shown == listed & {"base", "cap:300"}
