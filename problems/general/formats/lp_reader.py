"""LP files, in the dialects of CPLEX, Gurobi, SCIP, HiGHS, Pyomo and PuLP.

Every token is understood, or else the file is refused with the token's line.
"""

import math
from typing import NoReturn

from hscop.core.errors import listed, warn
from hscop.problems.general.formats.draft import Draft, FileFault, as_limit
from hscop.problems.general.formats.linear_model import LinearModel
from hscop.problems.general.formats.lp_tokens import (
    COMPARISON,
    END,
    INFINITY,
    KEYWORD,
    NAME,
    NUMBER,
    SIGN,
    Token,
    fault_in_name,
    heading_of,
    tokens,
)

# Each variable's coefficient, and the constant.
_Sum = tuple[list[tuple[int, float]], float]
_LOOKAHEAD = 4


def read_lp(lines: list[str], source: str) -> LinearModel:
    return _LpReader(lines, source).model()


class _LpReader:
    def __init__(self, lines: list[str], source: str) -> None:
        self._lines, self._draft, self._tokens = lines, Draft(source), tokens(lines)
        self._ahead = [next(self._tokens) for _ in range(_LOOKAHEAD)]
        self._last = self._ahead[0]
        # Those of the headings, and of the line that was begun last.
        self._heading_indent = self._line_indent = self._ahead[0].indent or 0
        self._only_listed: list[str] = []

    def model(self) -> LinearModel:
        kind = self._take_heading("Minimize or Maximize")
        if kind in ("minimise", "maximise"):
            self._draft.sense = "maximise" if kind == "maximise" else "minimise"
            self._objective()
            kind = self._take_heading("a sign before each term, or a heading such as Subject To")
        while kind != "end":
            heading = self._last
            while self._heading() is None and self._ahead[0].kind != END:
                self._statement(kind, heading)
            if kind in ("minimise", "maximise"):
                self._refuse("hscop takes one objective, at the top. Remove this one.", heading)
            kind = self._take_heading("End")
        if self._ahead[0].kind != END:
            self._refuse("this comes after End. Move it up, or remove it.")
        if self._only_listed:
            warn(
                f"{self._draft.source} declares {listed(self._only_listed)}, but no row or "
                "objective before that uses them. Check their spelling."
            )
        return self._draft.model()

    def _statement(self, section: str, heading: Token) -> None:
        draft = self._draft
        declared = {"binary": draft.binary, "whole": draft.whole, "semi": draft.may_be_zero}
        if section == "rows":
            self._row()
        elif section == "bounds":
            self._bound()
        elif section in declared:
            declared[section].add(self._variable(is_declared=True))
        elif section == "other":
            self._refuse("hscop takes no such section. Write its parts as rows or steps.", heading)
        else:
            self._refuse("hscop takes one objective, at the top. Remove this one.", heading)

    def _objective(self) -> None:
        if self._ahead[0].text.lower() == "multi" and self._ahead[1].text == "-":
            self._refuse("hscop takes no multi-objectives. Keep one objective.")
        self._label()
        terms, self._draft.constant = self._sum(is_objective=True)
        for column, cost in terms:
            self._draft.costs[column] += cost

    def _row(self) -> None:
        draft, name, condition = self._draft, self._label(), None
        terms, constant, lower, upper = self._inequality()
        if self._accept("->"):
            if len(terms) != 1 or terms[0][1] != 1 or constant or not lower == upper in (0, 1):
                self._refuse("only `b = 0` or `b = 1` may stand before ->.", self._last)
            condition = terms[0][0], lower == 1
            terms, constant, lower, upper = self._inequality()
        if self._ahead[0].text == "<->":
            self._refuse("hscop takes no <->. Write two indicator constraints with ->.")
        self._end_line("Put every variable on the left side, and each row on a new line.")
        row = draft.add_row(name, lower - constant, upper - constant)
        draft.entries += [(row, column, slope) for column, slope in terms]
        if condition is not None:
            draft.indicators[row] = condition

    def _inequality(self) -> tuple[list[tuple[int, float]], float, float, float]:
        limits = self._leading_limit()
        terms, constant = self._sum()
        if self._ahead[0].kind == COMPARISON or not limits:
            limits += self._trailing_limit("a sign before each term, or <=, >= or =")
        return terms, constant, *self._range(limits, -math.inf, math.inf)

    def _bound(self) -> None:
        draft, limits = self._draft, self._leading_limit()
        column = self._variable(is_declared=True)
        if not limits and self._accept("free"):
            limits = [(">", -math.inf), ("<", math.inf)]
        elif (self._ahead[0].kind == COMPARISON and self._ahead[0].indent is None) or not limits:
            limits += self._trailing_limit("<=, >=, = or free")
        self._end_line("A bound is a number, and has a line of its own.")
        ends = self._range(limits, draft.lower[column], draft.upper[column])
        draft.lower[column], draft.upper[column] = ends

    def _leading_limit(self) -> list[tuple[str, float]]:
        """That of `2 <= x`, turned round."""
        value, comparison, following = self._ahead[self._ahead[0].kind == SIGN :][:3]
        if comparison.kind != COMPARISON or not _is_number(value):
            return []
        after = self._ahead[-1] if following.kind == SIGN else following
        # A row may have no variables, as in `0 >= -1`.
        if _is_number(after) and self._lines[after.line - 1].rstrip().endswith(after.text):
            return []
        limit = self._limit()
        return [({"<": ">", ">": "<", "=": "="}[_side(self._take())], limit)]

    def _trailing_limit(self, expected: str) -> list[tuple[str, float]]:
        if self._ahead[0].kind != COMPARISON:
            self._expected(expected)
        return [(_side(self._take()), self._limit())]

    def _limit(self) -> float:
        sign = self._signs()
        if not _is_number(self._ahead[0]):
            self._expected("a number", "Put every variable on the left side.")
        return as_limit(sign * float(self._take().text))

    def _range(
        self, limits: list[tuple[str, float]], lower: float, upper: float
    ) -> tuple[float, float]:
        if len(limits) == 2 and {side for side, _ in limits} != {"<", ">"}:
            self._refuse("write a range as LOW <= ... <= HIGH.", self._last)
        for side, value in limits:
            lower, upper = lower if side == "<" else value, upper if side == ">" else value
        if lower == math.inf or upper == -math.inf:
            self._refuse("no number meets this infinite limit. Check its sign.", self._last)
        return lower, upper

    def _sum(self, is_objective: bool = False) -> _Sum:
        ahead, constant = self._ahead, 0.0
        terms: list[tuple[int, float]] = []
        is_first = ahead[0].kind not in (COMPARISON, END) and self._heading() is None
        while is_first or ahead[0].kind == SIGN:
            factor, is_first = self._signs(), False
            if ahead[0].kind == NUMBER:
                factor *= self._number()
                is_product = self._accept("*") or ahead[0].text == "["
                if not is_product and not self._is_at_variable():
                    constant += factor
                    continue
            if ahead[0].text != "[":
                terms.append((self._variable(), factor))
            elif is_objective:
                self._products(factor)
            else:
                self._refuse("hscop takes no quadratic constraints. Remove this one.")
        return terms, constant

    def _products(self, factor: float) -> None:
        """`[ 2 x ^ 2 + x * y ] / 2`"""
        self._take()
        products: list[tuple[int, int, float]] = []
        while not self._accept("]"):
            if products and self._ahead[0].kind != SIGN:
                self._expected("a sign or ]")
            weight = self._signs() * (self._number() if self._ahead[0].kind == NUMBER else 1.0)
            self._accept("*")
            first = second = self._variable()
            if self._accept("*"):
                second = self._variable()
            elif not (self._accept("^") and self._ahead[0].kind == NUMBER and self._number() == 2):
                self._refuse("square brackets hold only terms such as x ^ 2 and x * y.", self._last)
            products.append((first, second, weight))
        if self._accept("/"):
            if self._ahead[0].kind != NUMBER or self._number() != 2:
                self._refuse("square brackets can only be divided by 2.", self._last)
            factor /= 2
        self._draft.products += [(a, b, factor * weight) for a, b, weight in products]

    def _is_at_variable(self) -> bool:
        token = self._ahead[0]
        return token.kind == NAME and (token.indent is None or self._heading() is None)

    def _variable(self, is_declared: bool = False) -> int:
        columns, (kind, name, *_) = self._draft.columns, self._ahead[0]
        if name not in columns:
            if kind != NAME:
                self._expected("a variable's name")
            dividend, _, divisor = name.rpartition("/")
            if dividend in columns and divisor[:1].isdigit():
                self._refuse(f"an LP file cannot divide, as in {name!r}. Put a factor in front.")
            if fault := fault_in_name(name):
                self._refuse(fault)
            self._only_listed += [name] * is_declared
        self._take()
        return self._draft.column(name)

    def _label(self) -> str | None:
        if self._ahead[0].kind not in (NAME, NUMBER) or self._ahead[1].text != ":":
            return None
        name = self._take().text
        self._take()
        return name

    def _signs(self) -> float:
        sign = 1.0
        while self._ahead[0].kind == SIGN:
            sign = -sign if self._take().text == "-" else sign
        return sign

    def _number(self) -> float:
        if math.isinf(value := float(self._ahead[0].text)):
            self._refuse("a coefficient is too large for a computer's numbers. Rescale it.")
        self._take()
        return value

    def _heading(self) -> tuple[str, int] | None:
        """A variable or a row may be called `end` or `bin`, so a keyword's place decides."""
        token, after = self._ahead[:2]
        if token.indent is None or token.kind != NAME or not KEYWORD.fullmatch(token.text):
            return None
        if (found := heading_of(self._ahead)) is None or found[1] > 1:
            return found
        follows = after if after.indent is None else None
        if follows and (follows.kind == COMPARISON or follows.text.lower() in (":", "free")):
            return None
        is_known = token.text in self._draft.columns
        if token.indent > self._heading_indent:
            return None if is_known or (follows and follows.kind == SIGN) else found
        if is_known and after.kind != END and self._line_indent <= self._heading_indent:
            self._refuse(f"{token.text!r} may be a heading or a variable. Rename the variable.")
        return found

    def _take_heading(self, expected: str) -> str:
        if (found := self._heading()) is None:
            self._expected(expected)
        for _ in range(found[1]):
            self._take()
        return found[0]

    def _end_line(self, remedy: str) -> None:
        if self._ahead[0].indent is None:
            self._expected("the end of the line", remedy)

    def _accept(self, text: str) -> bool:
        if is_there := self._ahead[0].text.lower() == text:
            self._take()
        return is_there

    def _take(self) -> Token:
        self._ahead.append(next(self._tokens))
        token = self._last = self._ahead.pop(0)
        if token.indent is not None:
            self._line_indent = token.indent
        return token

    def _expected(self, wanted: str, remedy: str = "Correct that.") -> NoReturn:
        if self._ahead[0].kind == END:
            self._refuse("the file ends before its End. Check that it is complete.")
        self._refuse(f"expected {wanted}, but found {self._ahead[0].text[:40]!r}. {remedy}")

    def _refuse(self, finding: str, token: Token | None = None) -> NoReturn:
        line = (token or self._ahead[0]).line
        raise FileFault(self._draft.source, line, self._lines[line - 1], finding)


def _is_number(token: Token) -> bool:
    return token.kind == NUMBER or bool(INFINITY.fullmatch(token.text))


def _side(comparison: Token) -> str:
    return "<" if "<" in comparison.text else ">" if ">" in comparison.text else "="
