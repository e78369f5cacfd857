import json

import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

import mrscli
from mrscli.model.catalogue import write_model
from tests.strategies import short_cases

TWO = "regimes: [{type: ar1}, {type: normal}]\n"
BOMB = "a0: &a0 [x, x, x, x, x, x]\n" + "".join(
    f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 9}]\n" for n in range(12)
)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TWO + "memroy: 5", "line 2: unknown key 'memroy'; did you mean 'memory'"),
        ("regimes:\n- type: ar1\n- type: lognorml", "line 3: regime 2: unknown type.*'lognormal'"),
        ("regimes:\n- type: ar1\n  sigma: 1", "line 3: regime 1: unknown key 'sigma'.*'sigma2'"),
        ("regimes: [{type: ar1, phi: 1.0}]", "phi must be a number strictly between -1 and 1"),
        ("regimes: [{type: normal, sigma2: 0}]", "sigma2 must be a number above 0"),
        ("regimes: [{type: normal, mu: .nan}]", "mu must be a finite number"),
        ("regimes: [{type: normal, mu: yes}]", "mu must be a finite number"),
        ("regimes: [{type: gamma, shift: q4}]", "shift must be a number, q1 or q3"),
        ("regimes: [{type: gamma, direction: dwn}]", "did you mean 'down'"),
        ("regimes: [{type: ar1, fixed: [phi]}]", "phi is fixed but has no value"),
        ("regimes: [{type: ar1, fixed: [phii]}]", "did you mean 'phi'"),
        ("regimes: [{type: ar, order: 2}]", "needs dependence: dependent"),
        ("dependence: dependent\nregimes: [{type: ar, phi: [0.9, 0.5]}]", "stationary"),
        ("dependence: dependent\nregimes: [{type: ar1, clock: observed}]", "no clock"),
        ("regimes: [{type: ar1, name: a}, {type: ar1, name: a}]", "two regimes are named 'a'"),
        ('regimes: [{type: ar1, name: "a\\e[2J"}]', "printable"),
        ("regimes: [{name: a}]", "type is missing"),
        ("regimes: []", "regimes must be a list"),
        (TWO + "transition: [[0.5, 0.6], [0.5, 0.5]]", "sum to 1"),
        (TWO + "transition: [[1, 0]]", "2 rows"),
        (TWO + "initial: [1, 0, 0]", "2 finite numbers"),
        (TWO + "initial: stationery", "did you mean 'stationary'"),
        (TWO + "memory: 0", "whole number from 1.*or exact"),
        (TWO + "memory: 5\nmemory: 6", "line 3.*'memory' is given twice"),
        (TWO + "drivers: [{covariate: z, into: [regime3]}]", "did you mean 'regime2'"),
        (TWO + "drivers: [{covariate: z, effects: [1, 1]}]", "effects must be 0 except"),
        ("regimes: [{type: ar1}", "line 1: not valid YAML"),
        ("!!python/object/apply:os.getcwd []", "not valid YAML"),
        ("", "must be a mapping"),
        pytest.param(BOMB, "over the limit", id="aliases"),
        pytest.param("a: &a [*a]", "over the limit", id="endless"),
        pytest.param("[" * 5000, "over the limit", id="deep"),
        pytest.param("#" * 2**22, "over the limit", id="large"),
    ],
)
def test_a_wrong_file_gets_one_line_that_names_it(text, message, tmp_path):
    (path := tmp_path / "mine.yaml").write_text(text)
    with pytest.raises(mrscli.ModelError, match=message) as caught:
        mrscli.load_model(path)
    assert str(path) in str(caught.value)
    assert "\n" not in str(caught.value)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_defaults_aliases_and_exponents(encoding, tmp_path):
    text = "regimes:\r\n- &a {type: normal, sigma2: 1e-3, name: café}\r\n- {<<: *a, name: b}\r\n"
    (path := tmp_path / "mine.yaml").write_bytes(text.encode(encoding))
    model = mrscli.load_model(path)
    assert (model.name, model.names, model.memory, model.initial) == (
        "mine",
        ["café", "b"],
        56,
        "estimate",
    )
    assert model.regimes[1].sigma2 == 0.001


@given(short_cases())
def test_a_model_survives_being_written(case):
    model = mrscli.load_model(case[0])
    assert mrscli.load_model(json.loads(json.dumps(write_model(model)))) == model
    assert mrscli.load_model(yaml.safe_load(yaml.safe_dump(write_model(model)))) == model


JUNK = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | st.text(max_size=3),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=2), inner, max_size=2)
    ),
    max_leaves=5,
)


@given(short_cases(), JUNK, st.data())
def test_any_value_anywhere_gives_a_model_or_our_own_error(case, junk, data):
    spec = case[0]
    holder = data.draw(st.sampled_from([spec, *spec["regimes"], *spec.get("drivers", ())]))
    holder[data.draw(st.sampled_from([*holder, "fixed", "name"]))] = junk
    try:
        assert isinstance(mrscli.load_model(spec), mrscli.Model)
    except mrscli.ModelError as error:
        assert "\n" not in str(error)


def test_the_papers_parameter_counts():
    counts = mrscli.list_models().set_index("name")["n_params"]
    assert counts[["m1-ln", "m1-gamma", "m2-ln", "m2-gamma", "model-1", "model-2"]].tolist() == [
        7,
        7,
        13,
        13,
        7,
        8,
    ]


def test_a_driver_by_row_keeps_one_reference_in_each_row():
    def free_effects(into, transition):
        driver = {"covariate": "z", "by_row": True, "into": into}
        regimes = [{"name": name, "type": "normal"} for name in "abc"]
        spec = {"regimes": regimes, "transition": transition, "drivers": [driver]}
        model = mrscli.load_model(spec)
        return model.free_effects(model.drivers[0]).astype(int).tolist()

    even = [0.4, 0.3, 0.3]
    assert free_effects(["b", "c"], [even, even, [0, 0.5, 0.5]]) == [[0, 1, 1]] * 2 + [[0, 0, 1]]
    assert free_effects(["a"], [even] * 3) == [[1, 0, 0]] * 3
