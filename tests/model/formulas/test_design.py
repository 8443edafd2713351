import json
from dataclasses import asdict

import formulaic
import numpy as np
import pytest

from cases import feature_table
from stepturn.errors import InputError
from stepturn.model.formulas.covariates import fill_covariates
from stepturn.model.formulas.design import Design, learn_design


@pytest.fixture
def table():
    rng = np.random.default_rng(1)
    numbers = {name: rng.uniform(1, 24, 80) for name in ("a", "b", "air temp", "scale", "d.e")}
    return feature_table(
        [40, 40],
        **numbers,
        cover=rng.choice(["wood", "field", "f1:x"], 80),
        code=rng.choice([2.0, 10.0], 80),
        same=1.0,
    )


@pytest.mark.parametrize(
    "formula",
    [
        "1",
        "a * b",
        "(a + b):`air temp` + 1",
        "cover + a:cover",
        "cover * C(code)",
        "cover:C(code)",
        "center(a) + log(b) + sqrt(a) + I(a ** 2 / b - 1) + exp(-b)",
        "poly(a, 3) + b",
        "bs(a, df=5)",
        "bs(a, df=4, degree=2):b",
    ],
)
def test_designs_equal_formulaics_own(table, formula):
    plain = table.drop(columns="scale")
    expected = formulaic.model_matrix(formula, plain, context={"sqrt": np.sqrt})
    np.testing.assert_allclose(learn_design(formula, table).matrix(table), expected, atol=1e-10)


def test_terms_are_named_as_written(table):
    formula = "~ scale(scale) + I(a^2) + d.e + `air temp` + cyclic(b,24, harmonics=2) + C(code)"
    design = learn_design(formula + ' + I(cover == "wood")', table)
    waves = [f"cyclic(b,24, harmonics=2)[{wave}]" for wave in ("sin1", "cos1", "sin2", "cos2")]
    named = ["scale(scale)", "I(a^2)", "d.e", "`air temp`", *waves, "C(code)[T.10]"]
    assert design.terms == ["Intercept", *named, 'I(cover == "wood")']
    matrix, column = design.matrix(table), table["scale"]
    np.testing.assert_allclose(matrix[:, 1], (column - column.mean()) / column.std(ddof=1))
    np.testing.assert_allclose(matrix[:, 2], table["a"] ** 2)
    np.testing.assert_allclose(matrix[:, 8], np.cos(2 * np.pi * table["b"] / 12))
    np.testing.assert_array_equal(matrix[:, 10], table["cover"] == "wood")


def test_new_rows_get_the_fits_own_scaling(table):
    design = learn_design("scale(a) + poly(b, 2) + bs(d.e, 4) + cover", table)
    stored = Design(**json.loads(json.dumps(asdict(design))))
    np.testing.assert_allclose(stored.matrix(table.iloc[5:6]), design.matrix(table)[5:6])
    with pytest.raises(InputError, match="never saw 'sea'"):
        stored.matrix(table.assign(cover="sea"))


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("same", "'same' never varies"),
        ("scale(same)", "never varies"),
        ("cyclic(code, 2)", "never varies"),
        ("a + b + I(a - 2 * b)", "follows exactly from 'a', 'b'"),
        ("log(a - 5)", r"not a finite number at data row \d+ \(animal 1\), where a is"),
        ("I(a * 9 ** 9 ** 9)", "not a finite number"),
        ("sqrt(cover)", "needs numbers"),
        ("C(a)", "80 categories"),
        ("poly(code, 2)", "only 2 different values"),
    ],
)
def test_unusable_terms_are_named(table, formula, message):
    with pytest.raises(InputError, match=message):
        learn_design(formula, table)


def test_a_stray_word_does_not_turn_numbers_into_categories(table):
    table["code"] = table["code"].astype(str).mask(table.index == 3, "error")
    with pytest.raises(InputError, match="'error' at data row 4"):
        learn_design("code", table)


def test_short_gaps_take_the_same_animals_nearest_value():
    table = feature_table([6, 3], heat=[1, np.nan, np.nan, 4, np.nan, np.nan, np.nan, 8, 9])
    filled, counts = fill_covariates(table, ["heat"], np.ones(9, bool))
    assert filled["heat"].tolist() == [1, 1, 4, 4, 4, 4, 8, 8, 9]
    assert counts == {"heat": 5}


@pytest.mark.parametrize(
    ("heat", "message"),
    [
        ([1, *[np.nan] * 6, 2, 3, 4], "too long to fill"),
        ([*range(8), np.nan, np.nan], "no value at all for animal 2"),
    ],
)
def test_long_gaps_and_empty_animals_are_refused(heat, message):
    with pytest.raises(InputError, match=message):
        fill_covariates(feature_table([8, 2], heat=heat), ["heat"], np.ones(10, bool))


def test_an_animal_of_which_nothing_was_seen_needs_no_covariate():
    table = feature_table([3, 1], heat=[1, 2, 3, np.nan])
    filled, _ = fill_covariates(table, ["heat"], np.array([True, True, False, False]))
    assert filled["heat"].notna().all()
