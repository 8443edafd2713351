"""Build a wheel that carries the compiled engine, for machines like this one.

python tools/platform_wheel.py FOLDER
"""

import sys
from importlib.metadata import distributions
from pathlib import Path
from typing import Any

from hatchling.builders.wheel import WheelBuilder
from packaging.tags import platform_tags

from stepturn.errors import StepturnError
from stepturn.inference.engine.build import ensure_built
from stepturn.inference.engine.toolchain import find_embedded
from stepturn.own_files import BUILT, ROOT

# The libraries in the engine. httpstan ships none of their licences, so each text is taken from
# an installed package that has the same one, and is known by these words near its top.
LICENCES = {
    "Stan.txt": "Stan Developers and their Assignees",
    "Boost.txt": "Boost Software License - Version 1.0",
    "Eigen.txt": "Mozilla Public License Version 2.0",
    "TBB.txt": "Version 2.0, January 2004",
}


def licence(words: str) -> str:
    files = (f for d in distributions() for f in d.files or () if "licenses" in f.parts)
    found = [f for f in files if words in f.read_text("latin-1")[:200]]
    if not found:
        raise StepturnError(f"No installed package has the licence that begins with '{words}'.")
    return str(min(found, key=lambda file: file.size or 0).locate())


class WithEngine(WheelBuilder):
    def get_default_build_data(self) -> dict[str, Any]:
        engine = ensure_built(find_embedded()).parent
        # The program needs this system's C library or a newer one, which a bare linux tag hides.
        platform = next(tag for tag in platform_tags() if not tag.startswith("linux_"))
        needed = self.metadata.core.dependencies
        needed[:] = [line for line in needed if not line.startswith("httpstan")]
        beside = {licence(words): f"stepturn/bundle/licences/{n}" for n, words in LICENCES.items()}
        return super().get_default_build_data() | {
            "pure_python": False,
            "tag": f"py3-none-{platform}",
            "force_include": {str(engine): f"stepturn/bundle/{BUILT.name}/{engine.name}"} | beside,
        }


if __name__ == "__main__":
    try:
        folder = str(Path(sys.argv[1]).absolute())
        print(*WithEngine(str(ROOT)).build(directory=folder, versions=["standard"]))
    except StepturnError as error:
        sys.exit(str(error))
