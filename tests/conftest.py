from pathlib import Path

import pytest

from stepturn.engine.build import KERNEL, PLAIN, ensure_built
from stepturn.engine.choice import choose_engine, ready_engine

ROOT = Path(__file__).parent.parent


@pytest.fixture(scope="session")
def shared():
    """The folder of public tracking files and reference results beside the checkout."""
    folder = ROOT.parent / "shared"
    if not (folder / "data").is_dir():
        pytest.skip("the sample data are not in ../shared")
    return folder


@pytest.fixture(scope="session")
def engine():
    """Whichever a user would get, but a build that fails must fail the tests."""
    if not (chosen := choose_engine()).is_portable:
        ensure_built(chosen.toolchain)
    return ready_engine()


@pytest.fixture(scope="session")
def toolchain():
    """For tests of the C++, and those that would take too long without it."""
    if (chosen := choose_engine()).is_portable:
        pytest.skip("needs a compiled engine, and only the portable one is in use")
    return chosen.toolchain


@pytest.fixture(scope="session")
def kernel(toolchain):
    return ensure_built(toolchain, KERNEL)


@pytest.fixture(scope="session")
def plain(toolchain):
    return ensure_built(toolchain, PLAIN)


def pytest_collection_modifyitems(items):
    """The slowest files go first, so that no core is left waiting for one at the end."""
    slow = ["workflow", "docs", "concerns", "report", "fitting", "engine"]
    place = {name: number for number, name in enumerate(slow)}
    items.sort(key=lambda item: place.get(item.path.relative_to(ROOT).parts[1], len(slow)))
