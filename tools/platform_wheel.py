"""Build a wheel that carries the compiled engine, for machines like this one.

python tools/platform_wheel.py FOLDER
"""

import sys
from pathlib import Path
from typing import Any

from hatchling.builders.wheel import WheelBuilder
from packaging.tags import platform_tags

from stepturn.errors import StepturnError
from stepturn.inference.engine.build import ensure_built
from stepturn.inference.engine.toolchain import find_embedded
from stepturn.own_files import BUILT, ROOT


class WithEngine(WheelBuilder):
    def get_default_build_data(self) -> dict[str, Any]:
        engine = ensure_built(find_embedded()).parent
        # The program needs this system's C library or a newer one, which a bare linux tag hides.
        platform = next(tag for tag in platform_tags() if not tag.startswith("linux_"))
        return super().get_default_build_data() | {
            "pure_python": False,
            "tag": f"py3-none-{platform}",
            "force_include": {str(engine): f"stepturn/bundle/{BUILT.name}/{engine.name}"},
        }


if __name__ == "__main__":
    try:
        folder = str(Path(sys.argv[1]).absolute())
        print(*WithEngine(str(ROOT)).build(directory=folder, versions=["standard"]))
    except StepturnError as error:
        sys.exit(str(error))
