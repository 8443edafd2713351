"""Digest the code that a stage can run, since Snakemake sees no change in an imported module.

From the stage's module, each name is followed to its definition, through `from stepturn… import …`,
the only form of import that the package uses. The digest is of those definitions' syntax, so
comments, docstrings, annotations of functions and layout count for nothing.

Sampling is dear, so its stages also leave out the text of errors, of progress and of a key's
description, and the methods that they never name. There, never compute a method's name.
"""

import ast
import contextlib
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from functools import cache
from itertools import chain
from pathlib import Path

from stepturn.jobs.checksums import read_note, text_digest, write_note
from stepturn.own_files import PACKAGE, STAN, cache_folder, files_under

SAMPLING = ("fit", "fold", "ranks")
# These decide where and when a job runs. Nothing that computes a result belongs in them.
_PLUMBING = re.compile(r"stepturn(.own_files|.jobs.*|.*engine.(build|choice|progress|toolchain))?")
# What these read reaches the sampler only as values, which store/reuse.py compares.
_READERS_OF_INPUTS = ("stepturn.tracks.record", "stepturn.store.migrations")
_TEMPLATES = PACKAGE / "report" / "page" / "templates"
_PLAIN_DECORATORS = re.compile(r"(cached_)?property|(static|class|abstract)method|dataclass.*")
_STRING_OR_COMMENT = re.compile(r'("(?:\\.|[^"\\\n])*")|//[^\n]*|/\*.*?\*/', re.DOTALL)

Origin = tuple[str, str]  # a module and a name in it; "" is what the module does as it is imported


def _is_plain(node: ast.FunctionDef | ast.ClassDef) -> bool:
    return all(_PLAIN_DECORATORS.fullmatch(ast.unparse(each)) for each in node.decorator_list)


def _is_note(node: object) -> bool:
    return isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)


class _Module:
    """A module's imports, and the statements that define each of its names."""

    def __init__(self, source: str) -> None:
        self.imports: dict[str, list[Origin]] = defaultdict(list)
        self.definitions: dict[str, list[ast.stmt]] = defaultdict(list)
        for statement in ast.parse(source).body:
            match statement:
                case ast.Import(aliases) | ast.ImportFrom(names=aliases):
                    for alias in aliases:
                        origin = getattr(statement, "module", ""), alias.name
                        self.imports[alias.asname or alias.name.partition(".")[0]].append(origin)
                case ast.FunctionDef(name) | ast.ClassDef(name):
                    self.definitions[name].append(statement)
                    if isinstance(statement, ast.ClassDef) and not _is_plain(statement):
                        self.definitions[""].append(statement)  # its decorator may register it
                case (
                    ast.Assign([ast.Name() | ast.Tuple() as target])
                    | ast.AnnAssign(ast.Name() as target)
                    | ast.AugAssign(ast.Name() as target)
                ):
                    for bound in (n.id for n in ast.walk(target) if isinstance(n, ast.Name)):
                        self.definitions[bound].append(statement)
                case ast.If(ast.Name("TYPE_CHECKING")) | ast.Expr(ast.Constant()):
                    pass
                case _:
                    self.definitions[""].append(statement)

    def methods_called_by_name(self, node: ast.stmt) -> list[ast.FunctionDef]:
        """List a class's methods, less those that Python, a decorator or a library may call."""
        if not isinstance(node, ast.ClassDef):
            return []
        bases = (ast.unparse(base).partition(".")[0] for base in node.bases)
        modules = [module for base in bases for module, _ in self.imports.get(base, ())]
        if not all(module.startswith(("stepturn", "abc")) for module in modules):
            return []
        methods = (each for each in node.body if isinstance(each, ast.FunctionDef))
        return [m for m in methods if _is_plain(m) and not m.name.endswith(("__", "post_init"))]


class _Definition:
    """A statement's syntax, and all that it refers to."""

    def __init__(self, module: _Module, node: ast.stmt, sampling: bool) -> None:
        self.names: set[str] = set()
        self.imports: set[Origin] = set()
        self.attributes: set[object] = set()  # all that could name a method
        self.methods = module.methods_called_by_name(node) if sampling else []  # left out
        self._sampling = sampling
        self.syntax = repr(self._read(node))
        if isinstance(node, ast.ClassDef):
            self.attributes |= self.names

    def _read(self, node: object) -> object:
        if isinstance(node, list):
            return [self._read(n) for n in node if not _is_note(n) and n not in self.methods]
        match node:
            case ast.Name(name):
                self.names.add(name)
            case ast.Attribute(attr=word) | ast.Constant(word):
                self.attributes.add(word)
            case ast.ImportFrom(str(module), aliases):
                self.imports |= {(module, alias.name) for alias in aliases}
            case ast.arg(name):
                return name
            case (
                ast.Raise(ast.Call(kept))
                | ast.Call(ast.Name("say") | ast.Attribute(attr="say") as kept)
                | ast.keyword("description" as kept)
            ) if self._sampling:
                return type(node).__name__, self._read(kept)
        if not isinstance(node, ast.AST):
            return node
        # Unlike `ast.dump`, this leaves out the empty fields that each new Python adds.
        fields = {k: self._read(v) for k, v in ast.iter_fields(node) if k not in ("returns", "ctx")}
        return type(node).__name__, {k: v for k, v in fields.items() if v not in (None, [])}


_module, _definition = cache(_Module), cache(_Definition)


def reached_by(stage: str, sources: Mapping[str, str]) -> set[tuple[str, str]]:
    """Return the full name and the syntax of all that a stage can run, from each module's text."""
    sources = {name: text for name, text in sources.items() if not _PLUMBING.fullmatch(name)}
    for name in _READERS_OF_INPUTS if stage in SAMPLING else ():
        sources.pop(name, None)
    wanted, seen = [(f"stepturn.stages.{stage}", "run")], set()
    reached, attributes = set(), set[object]()
    methods: set[tuple[str, str, ast.FunctionDef]] = set()  # with module and class; not yet named

    def take(module: str, name: str, node: ast.stmt) -> None:
        definition = _definition(_module(sources[module]), node, stage in SAMPLING)
        reached.add((f"{module}.{name}", definition.syntax))
        wanted.extend([*definition.imports, *((module, used) for used in definition.names)])
        attributes.update(definition.attributes)
        methods.update((module, name, method) for method in definition.methods)

    def look_up(module: str, name: str) -> None:
        if (inner := f"{module}.{name}") in sources:  # a module, which counts whole
            whole = _module(sources[inner])
            wanted.extend((inner, each) for each in (*whole.definitions, *whole.imports))
        if module in sources:
            parsed = _module(sources[module])
            wanted.extend([(module, ""), *parsed.imports.get(name, ())])
            reached.update((f"{module}.{name}", repr(o)) for o in parsed.imports.get(name, ()))
            for origin in chain(*parsed.imports.values()) if not name else ():
                wanted.extend([(origin[0], ""), (".".join(origin), "")])
            for node in parsed.definitions.get(name, ()):
                take(module, getattr(node, "name", name), node)

    while wanted:
        if (origin := wanted.pop()) not in seen:
            seen.add(origin)
            look_up(*origin)
        while not wanted and (named := {each for each in methods if each[2].name in attributes}):
            methods -= named
            for module, name, method in named:
                take(module, f"{name}.{method.name}", method)
    return reached


def _without_comments(source: str) -> list[str]:
    """Return the lines of Stan or C++ that hold code."""
    code = _STRING_OR_COMMENT.sub(lambda match: match[1] or " ", source)
    return [line.strip() for line in code.splitlines() if line.strip()]


def read_code() -> dict[str, dict[str, str]]:
    """Return the text of each module, by its name, and of each Stan source and template."""

    def texts(folder: Path, files: Iterable[Path]) -> dict[str, str]:
        paths = (file.relative_to(folder) for file in sorted(files))
        return {".".join(path.parts): (folder / path).read_text("utf-8") for path in paths}

    python = texts(PACKAGE.parent, PACKAGE.rglob("[!.]*.py"))
    return {
        "python": {re.sub(r"(\.__init__)?\.py$", "", name): python[name] for name in python},
        "stan": texts(STAN, files_under(STAN)),
        "templates": texts(_TEMPLATES, files_under(_TEMPLATES)),
    }


def digests_of(code: Mapping[str, Mapping[str, str]]) -> dict[str, str]:
    """Return each stage's digest of the texts of `read_code`."""
    stan = {name: _without_comments(text) for name, text in code["stan"].items()}
    assets = {"report": code["templates"]} | dict.fromkeys(SAMPLING, stan)
    stages = (name.split(".")[2] for name in code["python"] if name.startswith("stepturn.stages."))
    return {
        stage: text_digest(repr([sorted(reached_by(stage, code["python"])), assets.get(stage)]))
        for stage in stages
    }


@cache
def stage_digests() -> dict[str, str]:
    """Return each stage's digest. Parsing takes seconds, so the user's cache remembers them."""
    code = read_code()
    note = cache_folder() / "code" / f"{text_digest(repr(code))[:20]}.json"
    if not (digests := read_note(note)):
        digests = digests_of(code)
        with contextlib.suppress(OSError):
            note.parent.mkdir(parents=True, exist_ok=True)
            write_note(digests, note)
    return digests
