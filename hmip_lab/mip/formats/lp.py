"""Reads the LP format of CPLEX, as Gurobi, HiGHS, SCIP, PuLP and Pyomo write it."""

from array import array
from collections import deque
from math import inf
from pathlib import Path

from scipy import sparse

from hmip_lab.errors import InputError
from hmip_lab.files.limits import require_within
from hmip_lab.files.text import lines_of, quoted, read_text
from hmip_lab.mip.formats.draft import SENSES, Draft
from hmip_lab.mip.formats.lp_tokens import UNSUPPORTED, Token, split_heading, tokenize
from hmip_lab.mip.model import Model


def read_lp(path: Path) -> Model:
    return _LpReader(path).read()


class _LpReader(Draft):
    def __init__(self, path: Path) -> None:
        super().__init__(path)
        text = read_text(path)
        signs = sum(text.count(sign) - text.count(f"e{sign}") for sign in "+-")
        require_within(signs, "coefficients", path)  # a quick refusal; `read_row` counts exactly
        self.lines = enumerate(lines_of(text), 1)
        self.tokens: deque[Token] = deque()  # the rest of one line; empty once the section ends
        self.section: str | None = None
        self.heading: tuple[str, str, str, int] | None = None  # that ended the section
        self.binaries: set[int] = set()
        self.labels: set[str] = set()
        self.values, self.indices, self.starts = array("d"), array("q"), array("q", [0])

    def read(self) -> Model:
        self.advance()
        while self.heading:
            (self.section, word, rest, self.line), self.heading = self.heading, None
            if self.section == "objective":
                self.maximize = SENSES[word.lower()]
            self.add_tokens(rest)
            self.advance()
            self.read_section(self.section)
        if self.section != "end":
            raise self.error("the file ends without End, so it may be cut off")
        for column in self.binaries:
            self.lower[column] = max(self.lower.get(column, 0.0), 0.0)
            self.upper[column] = min(self.upper.get(column, 1.0), 1.0)
        shape = len(self.row_names), len(self.columns)
        return self.build(sparse.csr_array((self.values, self.indices, self.starts), shape=shape))

    def advance(self) -> None:
        """Read lines until there is a token, or the section ends."""
        last = self.line
        while not self.tokens and not self.heading and (numbered := next(self.lines, None)):
            self.line, text = numbered[0], numbered[1].partition("\\")[0]
            opened, word, rest = split_heading(text)
            if opened and self.is_heading(self.section, opened, word, rest, text[0].isspace()):
                self.heading = opened, word, rest, self.line
            else:
                self.add_tokens(text)
        self.line = last

    def add_tokens(self, text: str) -> None:
        if self.section in (None, "end") and text.strip():
            raise self.error(
                f"{quoted(text.strip())} is not LP here. A file runs from Minimize or "
                "Maximize to End, and a comment begins with \\"
            )
        self.tokens += tokenize(text, self.line)

    def is_heading(
        self, section: str | None, opened: str, word: str, rest: str, is_indented: bool
    ) -> bool:
        """Words such as `bin`, `gen` and `max` also name variables and rows."""
        if section is None or opened == "objective":
            return section is None and opened == "objective"
        if section == "end" or (opened == "rows" and section != "objective"):
            return False
        if section in ("binaries", "generals") and word in self.columns:
            if is_indented:
                return False
            raise self.error(
                f"{word} may be a variable or a heading. Indent or rename the variable"
            )
        return not rest or (rest[0].isalnum() and rest.split()[0].lower() != "free")

    def read_section(self, section: str | None) -> None:
        if section == "objective":
            self.read_objective()
        while self.tokens:
            self.line = self.tokens[0].line
            if section in UNSUPPORTED:
                raise self.unsupported(UNSUPPORTED[section])
            if section == "rows":
                self.read_row()
            elif section == "bounds":
                self.read_bound()
            else:
                self.read_integer(is_binary=section == "binaries")

    def read_objective(self) -> None:
        self.take("label")
        self.cost, self.offset = self.expression()
        if self.tokens:
            raise self.unexpected("+, - or Subject To")

    def read_row(self) -> None:
        name = self.take("label")
        terms, constant = self.expression()
        relation = self.need("relation", "+, - or a relation such as <=")
        sides = {}
        if not terms and self.is_range():
            sides = _sides(relation, constant, is_left=True)
            terms, constant = self.expression()
            relation = self.need("relation", "the second relation of a range")
        sides = self.joined(sides, _sides(relation, self.side()))
        if self.tokens and self.tokens[0].line == self.line and self.tokens[0].kind != "label":
            raise self.unexpected("a new line after the right-hand side, which is one number")
        lower, upper = sides.get("lower", -inf), sides.get("upper", inf)
        # A repeated name cannot tell rows apart, so the row is named by its position.
        self.add_row("" if name in self.labels else name, lower - constant, upper - constant)
        self.labels.add(name)
        self.indices.extend(terms)
        self.values.extend(terms.values())
        self.starts.append(len(self.values))
        require_within(len(self.row_names), "rows", self.path)
        require_within(len(self.values), "coefficients", self.path)

    def is_range(self) -> bool:
        """Whether more than a number follows a row's first relation on its line."""
        for token in self.tokens:
            if token.kind not in ("sign", "number"):
                return token.kind == "name" and token.line == self.line
        return False

    def read_bound(self) -> None:
        sides = {}
        if self.tokens[0].kind != "name":
            value = self.side()
            sides = _sides(self.need("relation", "a relation such as <="), value, is_left=True)
        column = self.column(self.need("name", "a variable"))
        if relation := self.take("relation"):
            sides = self.joined(sides, _sides(relation, self.side()))
        elif not sides:
            if not self.tokens or self.tokens[0].text.lower() != "free":
                raise self.unexpected("a relation such as <=, or free")
            self.take("name")
            sides = {"lower": -inf, "upper": inf}
        for side, value in sides.items():
            (self.lower if side == "lower" else self.upper)[column] = value

    def read_integer(self, is_binary: bool) -> None:
        name = self.need("name", "a variable")
        if name not in self.columns:
            raise self.error(f"variable {quoted(name)} is in no row, bound or objective above")
        self.integer.add(self.columns[name])
        if is_binary:
            self.binaries.add(self.columns[name])

    def expression(self) -> tuple[dict[int, float], float]:
        """A sum of terms, and its constant."""
        terms: dict[int, float] = {}
        constant = 0.0
        more = self.next_is("sign", "number", "name")
        while more:
            value = self.sign()
            if number := self.take("number"):
                value *= self.number(number)
            if number and not self.next_is("name"):
                constant += value
            else:
                column = self.column(self.need("name", "a number or a variable"))
                terms[column] = terms.get(column, 0.0) + value
            more = self.next_is("sign")
        return terms, constant

    def side(self) -> float:
        return self.sign() * self.limit(self.take("infinity") or self.need("number", "a number"))

    def sign(self) -> float:
        value = 1.0
        while sign := self.take("sign"):
            value *= 1.0 if sign == "+" else -1.0
        return value

    def joined(self, left: dict[str, float], right: dict[str, float]) -> dict[str, float]:
        if left.keys() & right.keys():
            raise self.error("the two relations of a range must point the same way")
        return left | right

    def next_is(self, *kinds: str) -> bool:
        return bool(self.tokens) and self.tokens[0].kind in kinds

    def take(self, kind: str) -> str:
        """The next token if it is of this kind, or else an empty string."""
        if not self.tokens or self.tokens[0].kind != kind:
            return ""
        _, text, self.line = self.tokens.popleft()
        if not self.tokens:
            self.advance()
        return text

    def need(self, kind: str, description: str) -> str:
        if text := self.take(kind):
            return text
        raise self.unexpected(description)

    def unexpected(self, description: str) -> InputError:
        if not self.tokens:
            return self.error(f"expected {description} before the section ends")
        kind, text, self.line = self.tokens[0]
        if kind in UNSUPPORTED:
            return self.unsupported(UNSUPPORTED[kind])
        return self.error(f"expected {description}, not {quoted(text)}")


def _sides(relation: str, value: float, is_left: bool = False) -> dict[str, float]:
    if relation in ("=", "=="):
        return {"lower": value, "upper": value}
    is_less = "<" in relation or relation == "≤"
    return {"upper" if is_less != is_left else "lower": value}
