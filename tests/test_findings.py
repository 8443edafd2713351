import numpy as np
import pytest
import yaml

from stepturn.findings import Finding, Patch, config_line, in_dataset


def test_an_unknown_kind_and_an_undeclared_remedy_are_errors():
    with pytest.raises(ValueError, match="not in the table"):
        Finding(kind="gremlins", text="")
    with pytest.raises(ValueError, match="no remedy"):
        Finding(kind="failed", text="", remedies=[in_dataset("To mend it", unit="m")])


@pytest.mark.parametrize(
    "value", ["no", "1e-5", 1e-5, "a, b: c", "Åsa #1", "a\nb", {"1-2": "`a b`"}, [2]]
)
def test_a_line_reads_back_as_its_value(value):
    assert yaml.safe_load(config_line("key", value)) == {"key": value}
    assert "\n" not in config_line("key", value)


def test_a_patch_does_what_its_words_say():
    patch = Patch(dataset={"unit": None, "imputations": np.int64(8)}, model={"states": (2,)})
    config = {"datasets": {"d": {"path": "a", "unit": "m"}}, "seed": 3}
    assert patch.applied(config, "d", "m") == {
        "datasets": {"d": {"path": "a", "imputations": 8}},
        "models": {"m": {"states": [2]}},
        "seed": 3,
    }
    assert patch.in_words("d", "m") == (
        "remove `unit` and set `imputations: 8` under datasets.d, "
        "and set `states: [2]` under models.m"
    )
