import codecs
import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stepturn.cli import split_arguments
from stepturn.config.formula import parse_formula
from stepturn.config.load import read_config, validate
from stepturn.config.naming import dataset_name
from stepturn.config.priors import parse_prior
from stepturn.errors import InputError

DATASETS = {"datasets": {"elk": {"path": "elk.csv"}}}


def test_with_no_models_there_is_one_with_every_default():
    study = validate(DATASETS)
    model = study.models["movement"]
    assert {k: s.family for k, s in model.streams.items()} == {
        "step": "gamma",
        "angle": "von_mises",
    }
    assert (model.states, model.priors, model.initial) == ([2, 3], ["default"], "stationary")
    assert (study.sampler.chains, study.sampler.draws, study.seed) == (4, 1000, 1)


@pytest.mark.parametrize(
    ("config", "message"),
    [
        ({"modles": {}}, "unknown key 'modles'. Did you mean 'models'?"),
        ({"models": {"m": {"state": [2]}}}, "at models.m: unknown key 'state'. Did you mean"),
        ({"models": {"my-model": {}}}, "the name 'my-model'"),
        ({"models": {"m": {"states": [0]}}}, "models.m.states"),
        ({"models": {"m": {"states": [True]}}}, "not true or false"),
        ({"models": {"m": {"states": []}}}, "empty"),
        ({"models": {"m": {"priors": ["tight"]}}}, "'tight', which is not under `priors`"),
        ({"models": {"m": {"datasets": ["elks"]}}}, "Did you mean 'elk'?"),
        ({"models": {"m": {"order_by": "depth"}}}, "not one of the model's streams"),
        ({"models": {"m": {"transitions": "log(step)"}}}, "both a stream and a covariate"),
        ({"priors": {"p": {"step.mean": "normal(0)"}}}, "normal(mu, sigma)"),
        ({"priors": {"p": {"step.mean": "normal(0, -1)"}}}, "sigma must be above 0"),
        ({"priors": {"p": {"step.mean": "nromal(0, 1)"}}}, "Did you mean 'normal'?"),
        ({"priors": {"p": {"step.mean": ["normal(0", "1)"]}}}, "put each in quotes"),
        ({"priors": {"default": {"step.mean": [1, 2]}}}, "lists priors for 2 states"),
        ({"sampler": {"adapt_delta": 1}}, "sampler.adapt_delta"),
        ({"datasets": {"a": {}}}, "either `path`"),
        ({"datasets": {"a": {"path": "a.csv", "interval": 60}}}, "not a length of time"),
    ],
)
def test_mistakes_are_named(config, message):
    with pytest.raises(InputError, match=re.escape(message)):
        validate(DATASETS | config)


@pytest.mark.parametrize(
    "formula",
    [
        "open('file')",
        "np.log(a)",
        "I(len(a))",
        "I(`print`(a))",
        "I((a).real)",
        "I(a[0])",
        "I([a for a in b])",
        "I(lambda: a)",
        "I(a if b else c)",
        "I(log(a)(b))",
        "I(f'{a}')",
        "{a}",
        "log(a, base=b)",
        "log(*a)",
        "poly(a, b)",
        "cyclic(a)",
        "scale(poly(a, 2))",
        "scale('a')",
        "a ** 2",
        "a - 1",
        "0 + a",
        "a b",
        "a +",
        "(a",
        "y ~ a",
        "",
    ],
)
def test_formulas_outside_the_documented_language_are_refused(formula):
    with pytest.raises(InputError, match=r"models\.m\.transitions"):
        validate(DATASETS | {"models": {"m": {"transitions": formula}}})


@settings(derandomize=True, max_examples=200, database=None, deadline=None)
@given(st.lists(st.sampled_from([*"ab1+*:()`'\",=.-^ \n\0é", "I(", "poly(", "normal(", "1e999"])))
def test_any_text_is_parsed_or_refused_with_a_message(words):
    for parse in (parse_formula, parse_prior):
        try:
            assert parse("".join(words)) is not None
        except ValueError as error:
            assert type(error) is ValueError
            assert str(error).endswith((".", "?", " "))


@pytest.mark.parametrize(
    ("mark", "encoding"),
    [(codecs.BOM_UTF8, "utf-8"), (codecs.BOM_UTF16_LE, "utf-16-le"), (b"", "cp1252")],
)
def test_a_config_copied_from_the_web_and_saved_on_windows(tmp_path, mark, encoding):
    text = "datasets:\r\n\u00a0 007:\u00a0{path: Åsa.csv}\r\n"
    (tmp_path / "c.yaml").write_bytes(mark + text.encode(encoding))
    assert validate(read_config(tmp_path / "c.yaml")).datasets["007"].path == ["Åsa.csv"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("seed: 1\nseed: 2\n", "Line 2 .* 'seed' appears twice"),
        ("datasets:\n\ta: 1\n", "Line 2 .* Indent with spaces"),
        ("", "needs a `datasets:` section"),
        ("a: &a [*a, *a]\n", "aliases"),
    ],
)
def test_unreadable_configs(tmp_path, text, message):
    (tmp_path / "c.yaml").write_text(text)
    with pytest.raises(InputError, match=message):
        read_config(tmp_path / "c.yaml")


@pytest.mark.parametrize(
    ("file", "name"), [("data/elk.csv", "elk"), ("My élk-2.csv.gz", "My__lk_2"), ("a", "a")]
)
def test_a_dataset_is_named_after_its_file(file, name):
    assert dataset_name(file) == name


def test_state_counts_follow_one_flag():
    ours, snakemakes = split_arguments(["run", "--states", "2", "3", "a.csv", "--", "-c", "1"])
    assert ours == ["run", "--states", "2", "--states", "3", "a.csv"]
    assert snakemakes == ["-c", "1"]
