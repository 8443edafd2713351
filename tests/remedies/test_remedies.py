"""Every kind of finding that has a remedy is raised, and its patch is applied and run."""

from importlib import import_module
from pathlib import Path

import pytest

from remedies.case import Run
from stepturn.findings import KINDS

_LISTS = sorted(
    {file.stem for file in Path(__file__).parent.glob("*.py")} - {"case", "test_remedies"}
)
CASES = [case for name in _LISTS for case in import_module(f"remedies.{name}").CASES]


def test_every_kind_with_a_remedy_has_a_case():
    assert {case.kind for case in CASES} == {name for name, k in KINDS.items() if k.has_remedy}


@pytest.mark.parametrize("case", CASES, ids=lambda case: f"{case.kind} {case.name}".strip())
def test_the_remedy_can_be_followed(case, tmp_path, request):
    if case.model is not None:
        request.getfixturevalue("kernel")
    before = Run(case.config(tmp_path))
    raised = case.raised(before)
    assert raised, [finding.text for finding in case.findings(before)]
    after = before.following(raised[0].remedies[case.remedy])
    assert after.config != before.config
    after.record.require_fittable()
    if case.gone:
        assert not case.raised(after)
    if case.check:
        case.check(before, after)
