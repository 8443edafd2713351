"""Codes and fields mean the same in Python, Stan and C++, and an unknown one is refused."""

import re
from dataclasses import replace

import numpy as np
import pytest

from cases import option_case
from compiled import log_density
from stepturn.errors import EngineError
from stepturn.inference.engine.portable import PortableStan
from stepturn.model import families
from stepturn.model.families.family import Family
from stepturn.model.families.positive import GAMMA
from stepturn.model.for_stan import names
from stepturn.model.for_stan.data import stan_data, to_json
from stepturn.model.for_stan.slots import Layout
from stepturn.own_files import STAN


@pytest.mark.parametrize("enum", ["Family", "Transitions", "DensityField", "TermField"])
def test_the_kernel_numbers_its_names_as_stan_does(enum):
    header = (STAN / "kernel" / "names.hpp").read_text()
    members = re.search(rf"enum class {enum} {{\s*(k\w+ = 1,[^}}]*)}}", header)[1]
    in_order = re.findall(r"k(\w+)", members)
    group = names._numbers(enum.removesuffix("Field").upper(), names._KERNEL)
    in_stan = {name.title().replace("_", ""): number for name, number in group.items()}
    assert in_stan == {name: number for number, name in enumerate(in_order, 1)}


def test_a_copy_of_a_family_never_gets_the_originals_density():
    with pytest.raises(ValueError, match="Two families are called gamma"):
        families._by_name([GAMMA, replace(GAMMA, log_density=np.negative)])
    model, series, _ = option_case("gamma", np.random.default_rng(1))
    copy = Family(replace(GAMMA, name="other"), zero_mass=True)
    emission = replace(model.emissions[-1], stream=replace(model.stream("v"), family=copy))
    with pytest.raises(EngineError, match="defines no FAMILY_OTHER"):
        stan_data(Layout(replace(model, emissions=(*model.emissions[:-1], emission))), series)


def test_a_code_that_is_taken_is_refused(monkeypatch, tmp_path):
    (tmp_path / "general").mkdir()
    (tmp_path / "general/a.stan").write_text("int X_A() { return 2; }\nint X_B() { return 2; }")
    monkeypatch.setattr(names, "STAN", tmp_path)
    with pytest.raises(EngineError, match="the same number"):
        names.code("X", "b")


def _in_density(data):
    return {"density": [[99, *row[1:]] for row in data["density"]]}


def _as_emission(data):
    return {
        "emissions": 1,
        "emission": [[99, 1, 1, 1, 1, 1, 1]],
        "emission_parameters": 1,
        "emission_parameter": [[1, 0, 1]],
        "observations": 1,
        "observation": [np.ones(data["T"])],
    }


@pytest.mark.parametrize("engine", ["kernel", "plain", "portable"])
@pytest.mark.parametrize(
    ("general", "change", "message"),
    [
        (False, lambda data: {"family": [99] * data["parts"]}, "family code"),
        (False, _in_density, "family code"),
        (True, _as_emission, "family code"),
        (False, lambda data: {"prior": [99] * data["slots"]}, "prior code"),
        (False, lambda data: {"kind": 99}, "transitions code"),
        (True, lambda data: {"kind": 99}, "transitions code"),
    ],
)
def test_every_engine_refuses_an_unknown_code(request, engine, general, change, message):
    model, series, point = option_case("gamma", np.random.default_rng(1))
    data, theta = stan_data(Layout(model), series, general), Layout(model).theta(point)
    if engine == "portable":  # which gives no cause
        with pytest.raises((RuntimeError, EngineError)):
            PortableStan(to_json(data | change(data))).log_density(theta)
    else:
        with pytest.raises(RuntimeError, match=message):
            log_density(request.getfixturevalue(engine), data | change(data), theta)
