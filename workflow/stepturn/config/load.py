"""Read a config, and turn what is wrong with it into one plain message."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import yaml
from pydantic import ValidationError

from stepturn.config.dataset import Dataset
from stepturn.config.encoding import decoded
from stepturn.config.study import Study
from stepturn.errors import InputError

MAX_BYTES = 5_000_000  # a larger file is data that was named by mistake
MAX_VALUES = 500_000  # YAML's aliases can make a small file endless
# Lines that were copied from a web page have no-break spaces, which YAML takes for letters.
_LAYOUT_SPACES = re.compile(
    r"(?m)(?:^|(?<=[:,\[{-]))[ \u00a0\u202f]+|[ \u00a0\u202f]+(?=[:,\]}#]|\r?$)"
)


class _Loader(yaml.SafeLoader):
    """Refuses a repeated key, of which YAML would keep the last, and keeps keys as typed."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        seen = set()
        for key, _ in node.value:
            if not isinstance(key, yaml.ScalarNode) or key.tag.endswith(":merge"):
                continue
            if key.value in seen:
                raise yaml.MarkedYAMLError(
                    problem=f"the key '{key.value}' appears twice", problem_mark=key.start_mark
                )
            seen.add(key.value)
            key.tag = "tag:yaml.org,2002:str"  # an animal named 007 or no
        return super().construct_mapping(node, deep)


def read_config(path: Path) -> dict[str, Any]:
    """Return the YAML or JSON in a file, not yet validated."""
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"Cannot read the config {path}: {error.strerror}.") from None
    if len(raw) > MAX_BYTES:
        raise InputError(f"{path} is too large for a config. Is it the tracking file?")
    text = str(decoded(raw, str(path), "Save it as UTF-8."))
    text = _LAYOUT_SPACES.sub(lambda spaces: " " * len(spaces[0]), text)
    try:
        content = yaml.load(text, _Loader)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        raise InputError(
            f"Line {line} of {path} is not valid YAML: {error.problem}. Indent with spaces, and "
            "put quotes round a value that starts with ` or * (as a glob may), or holds ': '."
        ) from None
    except (yaml.YAMLError, ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid YAML: {error}") from None
    if not isinstance(content, dict):
        raise InputError(f"{path} is not a config: it needs a `datasets:` section.")
    _refuse_explosion(content, path)
    return content


def _refuse_explosion(content: object, path: Path) -> None:
    pending, count = [content], 0
    while pending:
        value = pending.pop()
        if isinstance(value, dict | list):
            pending.extend(value.values() if isinstance(value, dict) else value)
            count += len(value)
        if count > MAX_VALUES:
            raise InputError(f"The aliases in {path} expand to too many values.")


def validate(config: Mapping[str, Any]) -> Study:
    """Return the study, or raise the first fault in plain words."""
    try:
        return Study.model_validate(dict(config))
    except ValidationError as error:
        raise InputError(_explain(error.errors()[0])) from None


def validate_dataset(name: str, settings: Mapping[str, Any]) -> Dataset:
    """Return one dataset that is only to be read, and so need not suit any model."""
    anything = {"m": {"streams": {"any": "normal"}}}
    return validate({"datasets": {name: settings}, "models": anything}).datasets[name]


def _explain(error: Mapping[str, Any]) -> str:
    place = ".".join(str(part) for part in error["loc"] if part != "[key]")
    if error["type"] == "missing":
        return f"The config needs `{place}`."
    if error["type"] == "value_error":
        reason = str(error["ctx"]["error"])
    else:
        given = "nothing" if error["input"] is None else repr(error["input"])[:80]
        if error["type"] in ("model_type", "dict_type"):
            reason = f"expected indented `key: value` lines, and found {given}."
        elif error["type"] == "too_short":
            reason = "it is empty."
        else:
            reason = f"{error['msg'].replace('Input should', 'it should')}, and found {given}."
    return f"In the config{f', at {place}' if place else ''}: {reason}"
