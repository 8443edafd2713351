from pathlib import Path

import pytest

from stepturn.engine.build import KERNEL, PLAIN, ensure_built
from stepturn.engine.toolchain import choose_toolchain

ROOT = Path(__file__).parent.parent


@pytest.fixture(scope="session")
def shared():
    """The folder of public tracking files and reference results beside the checkout."""
    folder = ROOT.parent / "shared"
    if not (folder / "data").is_dir():
        pytest.skip("the sample data are not in ../shared")
    return folder


@pytest.fixture(scope="session")
def kernel():
    return ensure_built(choose_toolchain(), KERNEL)


@pytest.fixture(scope="session")
def plain():
    return ensure_built(choose_toolchain(), PLAIN)
