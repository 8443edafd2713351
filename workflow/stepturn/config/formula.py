"""What a formula may say. It is parsed here and never run as Python."""

import ast
import keyword
import re
from dataclasses import dataclass
from functools import cache

from stepturn.errors import suggest

# Function: the names of its arguments, and how many are required. All but the first are constants.
FUNCTIONS: dict[str, tuple[tuple[str, ...], int]] = {
    **dict.fromkeys(
        ["I", "C", "scale", "center", "log", "log1p", "sqrt", "exp", "abs", "sin", "cos"],
        (("x",), 1),
    ),
    "poly": (("x", "degree"), 1),
    "bs": (("x", "df", "degree"), 1),
    "cyclic": (("x", "period", "harmonics"), 2),
    "s": (("x", "k", "period"), 1),
}
# These give a factor or several columns, on which no arithmetic is defined.
OUTERMOST = ("C", "poly", "bs", "cyclic", "s")
# Far beyond any real formula, and small enough that a pasted mistake is refused at once.
MAX_LENGTH = 2000
MAX_FACTORS = 40  # likewise

_NAME = r"`[^`]+`|[^\W\d][\w.]*"
_STRING = r"\"[^\"]*\"|'[^']*'"
_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_TOKEN = re.compile(rf"\s*({_STRING}|{_NUMBER}|{_NAME}|\S)")
_OPERATORS = (ast.Add, ast.Sub, ast.Mult, ast.Div, ast.Pow, ast.USub, ast.UAdd)
_COMPARISONS = (ast.Eq, ast.NotEq, ast.Lt, ast.LtE, ast.Gt, ast.GtE)


@dataclass(frozen=True)
class Factor:
    """Hold a column or a call. In `tree`, each Name's id is the column's name."""

    written: str
    tree: ast.expr
    columns: tuple[str, ...]

    @property
    def function(self) -> str | None:
        """Name the outermost function, if there is one."""
        return ast.unparse(self.tree.func) if isinstance(self.tree, ast.Call) else None


@dataclass(frozen=True)
class Group:
    """Hold a term `(TERMS | column)`. `structure` and `lags` are those of its slopes."""

    column: str
    intercept: bool
    structure: str = "1"
    lags: tuple[str, ...] = ()


@dataclass(frozen=True)
class Formula:
    """Hold a parsed formula.

    `structure` is the formula with `f0`, `f1`, … standing for the factors, and 1 for each `lag`. A
    slope that differs between groups is in it as the population's slope.
    """

    structure: str
    factors: tuple[Factor, ...]
    groups: tuple[Group, ...] = ()
    lags: tuple[str, ...] = ()  # of these streams

    @property
    def pooled(self) -> bool:
        """Tell whether it has a variance to estimate, of random effects or of a spline."""
        return bool(self.groups) or any(factor.function == "s" for factor in self.factors)

    @property
    def columns(self) -> list[str]:
        """List the covariates that it names."""
        return list(dict.fromkeys(name for factor in self.factors for name in factor.columns))


@cache
def parse_formula(text: str) -> Formula:
    """Split a formula into its factors. Raises ValueError with a message for the user."""
    if len(text) > MAX_LENGTH:
        raise ValueError(f"the formula is longer than {MAX_LENGTH} characters.")
    tokens = list(_TOKEN.finditer(text))
    factors: dict[str, Factor] = {}
    skipped = bool(tokens) and tokens[0][1] == "~"  # R users start with one
    structure, groups, lags = _read(text, tokens[skipped:], factors)
    if len(factors) > MAX_FACTORS:
        raise ValueError(f"the formula has more than {MAX_FACTORS} covariates.")
    return Formula(structure, tuple(factors.values()), tuple(groups), lags)


def _read(
    text: str, tokens: list[re.Match[str]], factors: dict[str, Factor], slopes: bool = False
) -> tuple[str, list[Group], tuple[str, ...]]:
    """The structure, the groups and the lags. Adds to `factors`."""
    at, structure, groups, lags, alone = 0, list[str](), list[Group](), list[str](), []
    while at < len(tokens):
        word, end = tokens[at][1], at + 1
        ahead = [token[1] for token in tokens[at : at + 4]]
        if word == "(" and not slopes and (bar := _bar(tokens, at)):
            end = _after_brackets(tokens, at)
            groups.append(_group(text, tokens[at + 1 : bar], tokens[bar + 1 : end - 1], factors))
            word, lags = "1", [*lags, *groups[-1].lags]
            alone.append((len(structure), text[tokens[at].start(1) : tokens[end - 1].end(1)]))
        elif ahead[:2] == ["lag", "("] and ahead[3:] == [")"] and re.fullmatch(_NAME, ahead[2]):
            lags.append(ahead[2].strip("`"))
            word, end = "1", at + 4
            alone.append((len(structure), f"lag({ahead[2]})"))
        elif re.fullmatch(_NAME, word):
            if end < len(tokens) and tokens[end][1] == "(":
                end = _after_brackets(tokens, end)
            written = text[tokens[at].start(1) : tokens[end - 1].end(1)]
            factor = _factor(written, [token.group() for token in tokens[at:end]])
            key = ast.dump(factor.tree)
            factors.setdefault(key, factor)
            word = f"f{list(factors).index(key)}"
            if factor.function == "s" and slopes:
                raise ValueError(f"{written} cannot differ between groups. Use poly( ) or bs( ).")
            if factor.function == "s":
                alone.append((len(structure), written))
        elif word not in ("+", ":", "*", "(", ")", "1"):
            raise ValueError(_misplaced(word))
        structure.append(word)
        at = end
    _check_structure(structure)
    for position, written in alone:
        before, after = ["+", *structure[:position]], [*structure[position + 1 :], "+"]
        if before[-1] != "+" or after[0] != "+" or before.count("(") > before.count(")"):
            raise ValueError(f"{written} can only be added with +, and not crossed with a term.")
    structure += [f"+ {group.structure}" for group in groups if group.structure != "1"]
    return " ".join(structure), groups, tuple(sorted({*lags}))


def _bar(tokens: list[re.Match[str]], opening: int) -> int | None:
    """The place of the | that stands directly in these brackets."""
    depth = 0
    for at in range(opening, _after_brackets(tokens, opening)):
        depth += {"(": 1, ")": -1}.get(tokens[at][1], 0)
        if depth == 1 and tokens[at][1] == "|":
            return at
    return None


def _group(
    text: str, left: list[re.Match[str]], right: list[re.Match[str]], factors: dict[str, Factor]
) -> Group:
    names = [token[1] for token in right]
    names = names[names[:1] == ["|"] :]  # lme4's || asks for independent effects, as all are here
    if len(names) != 1 or not re.fullmatch(_NAME, names[0]):
        raise ValueError(
            "one column must follow the |, as in (1 | herd). For groups within groups, give each "
            "its own term: (1 | herd) + (1 | animal)."
        )
    intercept = [token[1] for token in left[:2]] != ["0", "+"]
    structure, _, lags = _read(text, left if intercept else left[2:], factors, slopes=True)
    if not (intercept or lags or "f" in structure):
        raise ValueError(f"a slope is missing in the term for {names[0]}.")
    return Group(names[0].strip("`"), intercept, structure, lags)


def call_arguments(call: ast.Call) -> dict[str, ast.expr]:
    """Return a call's arguments by name, however they were passed."""
    name = ast.unparse(call.func)
    names, required = FUNCTIONS[name]
    given = dict(zip(names, call.args, strict=False))
    given |= {str(keyword.arg): keyword.value for keyword in call.keywords}
    repeated = len(given) != len(call.args) + len(call.keywords)
    if repeated or not set(names[:required]) <= set(given) <= set(names):
        raise ValueError(f"write {name} as {name}({', '.join(names)}).")
    return given


def _after_brackets(tokens: list[re.Match[str]], opening: int) -> int:
    depth = 0
    for at in range(opening, len(tokens)):
        depth += {"(": 1, ")": -1}.get(tokens[at][1], 0)
        if depth == 0:
            return at + 1
    raise ValueError("a bracket is opened and never closed.")


def _misplaced(word: str) -> str:
    if word == "|":
        return "a | goes once in brackets of its own, as in (1 | herd) or (heat | animal)."
    if word == "`":
        return "a backtick is opened and never closed."
    return (
        f"'{word}' cannot stand between a formula's terms, which take + : * and always have an "
        "intercept. Put arithmetic inside I( ), as in I(slope ** 2), and put backticks round a "
        "name with spaces or dashes."
    )


def _check_structure(words: list[str]) -> None:
    depth, wants_term = 0, True
    for before, word in zip(["+", *words], words, strict=False):
        if wants_term == (word in "+:*)"):
            if before == word == "*":
                raise ValueError(_misplaced("**"))
            raise ValueError(
                f"a term is missing before '{word}'."
                if wants_term
                else "two terms have no + between them. Put backticks round a name with spaces."
            )
        depth += {"(": 1, ")": -1}.get(word, 0)
        wants_term = word in "+:*("
        if depth < 0:
            raise ValueError("a bracket is closed that was never opened.")
    if depth:
        raise ValueError("a bracket is opened and never closed.")
    if wants_term:
        raise ValueError("a term is missing at the end. Write 1 for no covariates.")
    if words.count("*") > 8:
        raise ValueError("the formula crosses too many terms with *. Use at most 8.")


def _factor(written: str, words: list[str]) -> Factor:
    """Parse with Python's grammar, after swapping each column's name for a plain one."""
    columns: list[str] = []
    source = []
    for at, padded in enumerate(words):
        word, following = padded.strip(), [later.strip() for later in words[at + 1 : at + 3]]
        padded = word if padded == word else f" {word}"  # any kind of space is a space
        is_keyword = following[:1] == ["="] and following != ["=", "="]
        if re.fullmatch(_NAME, word) and following[:1] == ["("]:
            if word == "lag":
                raise ValueError("lag takes one stream's name, and stands alone: lag(step).")
            if word not in FUNCTIONS:
                raise ValueError(
                    f"a formula cannot call '{word}'. It can call: {', '.join(FUNCTIONS)}. "
                    + (hint if (hint := suggest(word, FUNCTIONS)).startswith("Did") else "")
                )
        elif re.fullmatch(_NAME, word) and not is_keyword:
            columns.append(word.strip("`"))
            padded = f" c{len(columns) - 1} "
        elif word == "^":  # a power, as in R
            padded = "**"
        source.append(padded)
    try:
        tree = ast.parse("".join(source).strip(), mode="eval").body
        _check(tree, written, columns, outermost=True)
    except (SyntaxError, RecursionError, MemoryError):
        raise ValueError(f"cannot make sense of '{written}'.") from None
    if not columns:
        raise ValueError(f"'{written}' names no column. Write a column's name without quotes.")
    return Factor(written, tree, tuple(dict.fromkeys(columns)))


def _check(node: ast.expr, written: str, columns: list[str], outermost: bool = False) -> None:
    """Allow arithmetic, comparisons and the listed calls, and restore the columns' names."""
    children: list[ast.expr]
    match node:
        case ast.Name(id=name) if re.fullmatch(r"c\d+", name):
            node.id = columns[int(name[1:])]
            children = []
        case ast.Constant(value=int() | float()):
            children = []
        case ast.BinOp(left, operator, right) if isinstance(operator, _OPERATORS):
            children = [left, right]
        case ast.UnaryOp(operator, operand) if isinstance(operator, _OPERATORS):
            children = [operand]
        case ast.Compare(left, [ast.Eq() | ast.NotEq()], [ast.Constant(value=str())]):
            children = [left]
        case ast.Compare(left, [comparison], [right]) if isinstance(comparison, _COMPARISONS):
            children = [left, right]
        case ast.Call(func=ast.Name(id=name)) if name in FUNCTIONS:
            if name in OUTERMOST and not outermost:
                raise ValueError(f"in '{written}', {name}( ) cannot go inside another function.")
            arguments = call_arguments(node)
            children = [arguments.pop("x")]
            for key, value in arguments.items():
                _check_setting(key, value, written)
        case _:
            raise ValueError(
                f"'{written}' may hold only columns, numbers, + - * / **, one comparison, and "
                f"the functions {', '.join(FUNCTIONS)}."
            )
    for child in children:
        _check(child, written, columns)


def _check_setting(key: str, node: ast.expr, written: str) -> None:
    value = node.value if isinstance(node, ast.Constant) else None
    least = 4 if key == "k" else 1
    if key == "period":
        if not (isinstance(value, int | float) and 0 < value < 1e300):
            raise ValueError(f"in '{written}', the period must be a number above 0.")
    elif not (isinstance(value, int) and least <= value <= 30):
        raise ValueError(f"in '{written}', {key} must be a whole number from {least} to 30.")


def comparison(text: str) -> Factor:
    """Parse one comparison. Raises ValueError with a message for the user."""
    factors = parse_formula(f"I({text})").factors
    if not isinstance(getattr(factors[0].tree, "args", [None])[0], ast.Compare) or factors[1:]:
        raise ValueError(f"'{text}' must be one comparison, such as den_distance < 50.")
    return factors[0]


def is_comparison(entry: str) -> bool:
    """Tell whether an entry of `by` is a comparison, and not a column's name."""
    return bool(re.search("[<>=]", re.sub("`[^`]*`", "", entry)))


def grouping(entry: str) -> str:
    """Check an entry of `by`."""
    if is_comparison(entry):
        comparison(entry)
    return entry.strip()


def backticked(name: str) -> str:
    """Write a column's name as a formula takes it."""
    return name if name.isidentifier() and not keyword.iskeyword(name) else f"`{name}`"
