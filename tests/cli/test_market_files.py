"""A market file says once what the flags would say each time."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mrscli

FLAGS = "--timezone America/Edmonton --demand-column AIL --column pool"
KEYS = "timezone: America/Edmonton\ndemand-column: AIL\ncolumn: pool\n"
LIMITS = "--price-floor 0 --price-cap 90"


def write(name, text):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text(text, "utf-8")


@pytest.fixture(scope="module")
def pool_prices():
    times = pd.date_range("2022", "2024-03-01", freq="h", tz="America/Edmonton", inclusive="left")
    random = np.random.default_rng(0)
    level = random.lognormal(3, 0.8, len(times) // 24 + 1).repeat(24)[: len(times)]
    price = (level + random.normal(0, 5, len(times))).clip(0, 90).round(2)
    table = pd.DataFrame({"time": times.tz_convert("UTC"), "pool": price, "gas": 2.5})
    return table.assign(AIL=9000 + 100 * times.hour).to_csv(index=False)


@pytest.fixture
def alberta(mrs, pool_prices):
    write("ab/pool.csv", pool_prices)
    write("ab/days off.txt", "2022-01-03\n2023-01-02\n2024-01-01\n")
    more = "holidays: days off.txt\nprice-floor: 0\nprice-cap: 90\n"
    write("ab/market.yaml", "sources: [pool.csv]\n" + KEYS + more)
    return mrs


@pytest.mark.parametrize(
    "command",
    [
        "forecast --model adaptive --starts 1 --horizon 3",
        "backtest --model adaptive --starts 1 --days 3 --jobs 1",
        "outlook --paths 100 --measure max --period 2024-03",
        "backtest --by month --paths 50 --measure max --jobs 1",
    ],
)
def test_the_limits_hold_as_the_flags_do(alberta, command):
    by_file = alberta(f"{command} ab/market.yaml --format csv").table
    assert by_file.equals(alberta(f"{command} ab/pool.csv {FLAGS} {LIMITS} --format csv").table)
    looser = "--price-floor -50 --price-cap 500"
    assert not by_file.equals(alberta(f"{command} ab/pool.csv {FLAGS} {looser} --format csv").table)


def test_the_reading_and_the_holidays_too(alberta):
    command = "settle --measure weighted --measure peak --format csv"
    by_file = alberta(f"{command} ab/market.yaml -v")
    by_flags = alberta(f"{command} ab/pool.csv -v {FLAGS} --holidays", "ab/days off.txt")
    assert by_file.table.equals(by_flags.table)
    assert "days off.txt gives it 3 holidays, 3 in the years" in by_file.err


def test_a_flag_overrides_a_key(alberta):
    assert set(alberta("prepare ab/market.yaml --column gas --no-seasonal").table.price) == {2.5}
    command = "outlook ab/market.yaml --paths 100 --measure max --period 2024-03 --format csv"
    assert alberta(command).table["q95"].item() == 90
    assert alberta(f"{command} --price-cap 70").table["q95"].item() == 70
    write("none.txt", "")
    settled = alberta("settle ab/market.yaml --measure peak --holidays none.txt --format csv")
    assert settled.table["days"][0] == len(pd.bdate_range("2022-01-01", "2022-03-31"))


def test_from_python(alberta):
    ahead = mrscli.read(Path("ab/market.yaml")).fit("adaptive", starts=1).forecast(horizon=3)
    line = f"forecast ab/pool.csv {FLAGS} {LIMITS} --starts 1 --horizon 3 --format csv"
    assert list(ahead["mean"]) == pytest.approx(list(alberta(line).table["mean"]))
    days_off = ["2022-01-04", "2023-01-04", "2024-01-04"]
    peak = mrscli.load_prices("ab/market.yaml", measure="peak", holidays=days_off)
    assert peak.index[0] == pd.Timestamp("2022-01-03")


def test_a_forecast_says_when_it_runs_past_the_holidays(alberta):
    command = "forecast ab/market.yaml --measure peak --starts 1 --horizon"
    assert "No holiday is known" not in alberta(command, 7).err
    assert "No holiday is known in 2025" in alberta(command, 330).err


def test_what_it_names_cannot_be_overwritten(alberta):
    for name in ("ab/pool.csv", "ab/days off.txt", "ab/market.yaml"):
        outcome = alberta("settle ab/market.yaml --format csv -o", name)
        assert (outcome.status, "is an input" in outcome.err) == (2, True)


@pytest.fixture
def long(mrs):
    rows = [
        f"2024-01-13,{zone},{kind},{n}\n"
        for n, (zone, kind) in enumerate([("NO", "01"), ("NO", "on"), ("SE", "01")])
    ]
    write("in [a] folder/prices.csv", "date,zone,kind,price\n" + "".join(rows))
    return lambda text: mrscli.read(write("in [a] folder/m.yml", text) or "in [a] folder/m.yml")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("region: NO\nwhere: kind=01", [0]),
        ("region: [NO]\nwhere: {kind: on}", [1]),
        ("region: NO, SE\nwhere: [kind=01]\ntimezone: +10:00\nsheet:\nencoding: null", [0, 2]),
    ],
)
def test_values_are_taken_as_written(long, text, expected):
    market = long(f'sources: "*"\n{text}')
    assert list(market.settle(measure="base")["value"]) == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("sources: prices.csv\ntime-zone: UTC", "line 2: 'time-zone' is not a key.*'timezone'"),
        ("sources: prices.csv\nprice_cap: 1", "line 2.*did you mean 'price-cap'"),
        ("sources: prices.csv\n\ndate-order: ymd", "line 3: date-order cannot be 'ymd'; give dmy"),
        ("sources: prices.csv\nprice-cap: high", "line 2: price-cap cannot be 'high'"),
        ("sources: prices.csv\nprice-cap: nan", "line 2: price-cap must be a price"),
        ("price-floor: 5\nprice-cap: 1", "line 2: price-floor must be below price-cap"),
        ("column: [a, b]", "line 1: column needs plain text"),
        ("column: a\ncolumn: b", "line 2: .*given twice"),
        ("sources: absent.csv", "line 1: there is no .*absent.csv; paths in sources start from"),
        ("sources: m.yml", "line 1: 'm.yml' is another market file"),
        ("sources: [*.csv]", "line 1: not valid YAML.*put quotes"),
        ("holidays: [2024]", "line 1: holidays '2024' is not one day"),
        ("timezone: UTC", "names no prices"),
        ("- prices.csv", "is not a market file"),
        ("regimes: []", "is a model, not a market file"),
        ("sources: !!python/name:os.getcwd", "not valid YAML"),
    ],
)
def test_a_fault_is_named_with_its_line(long, text, message):
    with pytest.raises(mrscli.DataError, match=f"m.yml.*{message}"):
        long(text)


def test_a_file_without_sources_holds_for_the_prices_beside_it(alberta):
    write("settings.yaml", KEYS)
    beside = alberta("prepare settings.yaml ab/pool.csv").table
    assert beside.equals(alberta("prepare ab/market.yaml").table)


def test_two_files_must_agree(alberta):
    write("other.yaml", "sources: ab/pool.csv\ncolumn: pool")
    outcome = alberta("prepare ab/market.yaml other.yaml")
    assert outcome.status == 1
    assert "ab/market.yaml and other.yaml differ on timezone" in outcome.err


def test_an_outlook_says_so_too(alberta):
    command = "outlook ab/market.yaml --measure peak --paths 50 --period"
    assert "has no holiday" not in alberta(command, "2024Q2").err
    assert "has no holiday in 2025" in alberta(command, "2025Q1").err
