import shutil

import pytest

from command import stepturn, succeeded
from studies import RUN, write_study


@pytest.fixture(scope="session")
def unbroken(tmp_path_factory, engine):
    """The folder of the small study, run once to its end. Not to be changed."""
    folder = write_study(tmp_path_factory.mktemp("unbroken"))
    succeeded(stepturn(*RUN, cwd=folder))
    return folder


@pytest.fixture
def study(unbroken, tmp_path):
    return shutil.copytree(unbroken, tmp_path / "study")
