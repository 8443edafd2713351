import os
import shutil
import signal
from pathlib import Path

import pytest
from filelock import FileLock
from playwright.sync_api import sync_playwright

from command import stepturn, succeeded
from stepturn.inference.engine.build import KERNEL, PLAIN, ensure_built
from stepturn.inference.engine.choice import choose_engine, ready_engine
from studies import RUN, write_shared

ROOT = Path(__file__).parent.parent
CHROMIUM = next(filter(None, map(shutil.which, ["chromium", "chromium-browser"])), None)
# A shell's background jobs ignore Ctrl-C, and so would every process that a test interrupts.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def shared():
    """The folder of public tracking files and reference results beside the checkout."""
    folder = ROOT.parent / "shared"
    if not (folder / "data").is_dir():
        pytest.skip("the sample data are not in ../shared")
    return folder


@pytest.fixture(scope="module")
def browser():
    if CHROMIUM is None:
        pytest.skip("no `chromium` on PATH, so the report is not tried in a browser")
    with sync_playwright() as driver:
        # Chromium's sandbox cannot start as root.
        yield driver.chromium.launch(executable_path=CHROMIUM, chromium_sandbox=os.getuid() != 0)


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


@pytest.fixture(scope="session")
def made_once(tmp_path_factory):
    """Gives the folder that `make(folder)` has filled, once for all test files and workers."""
    base = tmp_path_factory.getbasetemp()
    base = base.parent if "PYTEST_XDIST_WORKER" in os.environ else base

    def made(name, make):
        folder, done = base / name, base / f"{name}.done"
        with FileLock(base / f"{name}.lock"):
            if not done.exists():
                shutil.rmtree(folder, ignore_errors=True)
                folder.mkdir()
                make(folder)
                done.touch()
        return folder

    return made


@pytest.fixture(scope="session")
def unbroken(made_once, engine):
    """The folder of `studies.SHARED`, run to its end. Not to be changed."""
    return made_once("a study", lambda folder: succeeded(stepturn(*RUN, cwd=write_shared(folder))))


@pytest.fixture
def study(unbroken, tmp_path):
    """A copy of that folder, which a test may change."""
    return shutil.copytree(unbroken, tmp_path / "study")


def pytest_collection_modifyitems(items):
    """The slowest files go first, so that no core is left waiting for one at the end."""
    slow = ["running", "workflow", "docs", "api", "diagnostics", "report", "inference"]
    place = {name: number for number, name in enumerate(slow)}
    items.sort(key=lambda item: place.get(item.path.relative_to(ROOT).parts[1], len(slow)))
