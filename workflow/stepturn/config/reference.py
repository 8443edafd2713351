"""The config reference, docs/keys.md, made from the schema: `make docs`."""

import sys
from collections.abc import Iterator
from typing import Any, get_args, get_origin

import yaml
from pydantic.fields import FieldInfo

from stepturn.config.base import Section
from stepturn.config.study import Study

_PREAMBLE = """\
# Config keys

<!-- Made by `make docs` from the descriptions in stepturn.config. Edit those. -->

[config.md](config.md) explains formulas and simulation, [data.md](data.md) the reading of tracks,
and [model.md](model.md) the families and priors.
"""


def _nested(annotation: Any) -> tuple[str, type[Section]] | None:
    """The section inside a type, and `.NAME` for each mapping on the way to it."""
    if isinstance(annotation, type) and not get_origin(annotation):
        return ("", annotation) if issubclass(annotation, Section) else None
    for inner in get_args(annotation):
        if nested := _nested(inner):
            return ".NAME" * (get_origin(annotation) is dict) + nested[0], nested[1]
    return None


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    default = field.default
    if default is None or default == {} or isinstance(default, Section):
        return ""
    if isinstance(default, dict):  # of sections
        families = [f"{k}: {v.family}" for k, v in default.items() if hasattr(v, "family")]
        return f"`{{{', '.join(families)}}}`" if families else ""
    listed = yaml.safe_dump([default], default_flow_style=True)
    return f"`{default if isinstance(default, str) else listed.strip()[1:-1]}`"


def keys(section: type[Section] = Study, prefix: str = "") -> Iterator[tuple[str, FieldInfo, bool]]:
    """Yield each key's full name and field, and whether it holds further keys."""
    for name, field in section.model_fields.items():
        name, nested = field.alias or name, _nested(field.annotation)
        yield prefix + name, field, nested is not None
        if nested:
            yield from keys(nested[1], f"{prefix}{name}{nested[0]}.")


def reference() -> str:
    """Return the page, with a table for each section."""
    tables: dict[str, list[str]] = {"": [], "datasets.NAME": [], "datasets.NAME.simulate": []}
    tables["models.NAME"] = []
    for key, field, _ in keys():
        if field.description:
            under = max((p for p in tables if not p or key.startswith(f"{p}.")), key=len)
            name = key.removeprefix(f"{under}.")
            tables[under].append(f"| `{name}` | {field.description} | {_default(field)} |")
    lines = [_PREAMBLE]
    for under, rows in tables.items():
        title = f"Under `{under}`" if under else "The study"
        lines += [f"## {title}", "", "| key | meaning | default |", "|---|---|---|", *rows, ""]
    return "\n".join(lines)


if __name__ == "__main__":
    sys.stdout.buffer.write(reference().encode())
