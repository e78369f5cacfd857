"""Long tables of several places, and `where`."""

import pytest

from tests.reading.writing import notes, read_markets


def long_table(title, places=("France", "Germany")):
    rows = (
        f"{place},2020-01-0{day},{10 * n + day}\n"
        for n, place in enumerate(places)
        for day in (1, 2)
    )
    return f"{title},Date,Price\n" + "".join(rows)


@pytest.mark.parametrize(
    "title", ["Country", "Settlement Point", "NODE", "Name", "pnode_name", "Maa"]
)
def test_a_region_picks_its_rows_in_any_letter_case(folder, title):
    assert folder.prices(long_table(title), region="gErmany") == [11, 12]
    assert folder.market(long_table(title), region="france").region == "FRANCE"


@pytest.mark.parametrize("title", ["Country", "Settlement Point", "Name", "State"])
def test_several_places_need_a_choice_or_are_all_taken(folder, title):
    assert "several regions (FRANCE, GERMANY)" in folder.refusal(long_table(title))
    assert [market.prices.tolist() for market in read_markets(folder.path)] == [[1, 2], [11, 12]]


@pytest.mark.parametrize(
    ("title", "held", "asked"),
    [("Country", "France", "Germany"), ("State", "NSW", "SA1"), ("Hub", "N", "S")],
)
def test_another_places_prices_are_not_given_its_name(folder, title, held, asked):
    assert f"only {held.upper()};" in folder.refusal(long_table(title, [held]), region=asked)


def test_a_table_that_names_no_place_is_labelled_with_a_note(folder):
    market = folder.market(long_table("Currency", ["EUR"]), region="fr")
    assert "with no region named, to be FR" in notes(market)[0]


@pytest.mark.parametrize(("held", "asked"), [("SA", "SA1"), ("SA1", "sa"), ("BZN|FI", "FI")])
def test_other_spellings_of_a_region(folder, held, asked):
    assert folder.prices(long_table("State", ["X", held]), region=asked) == [11, 12]


def test_numbered_nodes_beside_an_empty_column_of_zones(folder):
    text = "zone,pnode_id,date,price\n,65,2020-01-01,1\n,66,2020-01-01,2\n"
    assert folder.prices(text, region="66") == [2]
    assert "several regions (65, 66)" in folder.refusal(text)
    assert "only 65, 66;" in folder.refusal(text, region="67")


def test_node_1_is_not_node_11(folder):
    assert folder.prices(long_table("Zone", ["11", "1"]), region="1") == [11, 12]


def test_any_column_that_holds_the_region_will_do(folder):
    text = "Country,ISO3 Code,Date,Price\nFrance,FRA,2020-01-01,1\nSpain,ESP,2020-01-01,2\n"
    assert folder.prices(text, region="esp") == [2]


def test_a_name_that_only_describes_each_day_is_no_place(folder):
    assert folder.prices("date,name,price\n2020-01-01,Wed,1\n2020-01-02,Thu,2\n") == [1, 2]


def test_a_wide_table_gives_several_regions(folder):
    path = folder.write("date,NSW1,SA,VIC1 price\n2020-01-01,1,2,3\n")
    markets = read_markets(path, region=["vic1", "SA1"])
    assert {market.region: market.prices.item() for market in markets} == {"SA1": 2, "VIC1": 3}


KINDS = "date,kind,run,price\n" + "".join(
    f"2020-01-0{day},{kind},{run},{price + day}\n"
    for day in (1, 2)
    for kind, run, price in [("LMP", 1, 10), ("MCC", 1, 20), ("MCC", 2, 30)]
)


def test_rows_that_disagree_name_the_column_that_tells_them_apart(folder):
    assert "column 'kind' tells them apart ('LMP' and 'MCC')" in folder.refusal(KINDS)
    assert "column 'run' tells them apart ('1' and '2')" in folder.refusal(KINDS, where="kind=MCC")


@pytest.mark.parametrize(
    ("where", "expected"),
    [
        ("KIND=lmp", [11, 12]),
        (["kind=MCC", "run=2"], [31, 32]),
        ({"kind": ["MCC", "LMP"], "run": 2}, [31, 32]),
    ],
)
def test_where_keeps_the_rows_that_meet_every_condition(folder, where, expected):
    assert folder.prices(KINDS, where=where) == expected


def test_a_condition_that_nothing_meets_lists_what_is_there(folder):
    assert "give --where one of 'LMP', 'MCC'" in folder.refusal(KINDS, where="kind=MCE")
    assert "no column 'sort'" in folder.refusal(KINDS, where="sort=LMP")


def test_a_condition_may_leave_some_files_empty(folder):
    folder.write("date,kind,price\n2020-01-01,a,1\n", "1.csv")
    folder.write("date,kind,price\n2020-01-01,b,2\n", "2.csv")
    assert folder.prices(where="kind=b") == [2]
