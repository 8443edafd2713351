"""`stepturn init` writes the user's text so that YAML reads it back."""

import re

import pytest
import yaml

from stepturn.commands.init import config_text
from stepturn.config.load import validate


@pytest.mark.parametrize("gap", ["\n", "\u2028", "\x85"])
def test_a_line_break_in_a_name_or_a_value_stays_text(tmp_path, wander, gap):
    rows = wander(12, animal=f"a{gap}b").assign(**{f"land{gap}cover": f"wet{gap}meadow"})
    rows.rename(columns={"id": f"Animal{gap}ID"}).to_csv(tmp_path / "deer.csv", index=False)
    text = config_text(str(tmp_path / "deer.csv"))
    assert yaml.safe_load(text)["datasets"]["deer"].keys() == {"path"}
    offered = validate(yaml.safe_load(re.sub("# (columns|transitions):", r"\1:", text)))
    assert offered.datasets["deer"].columns.animal == f"Animal{gap}ID"
