"""A rule as one SQL expression, or as a select list with its scores and estimates."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import count

from hscop.core.errors import InputError
from hscop.deployment.dialects import BREAK, Dialect, dialect_named
from hscop.deployment.reading import Lookup, Reading, Value
from hscop.deployment.sql_cells import CellReader
from hscop.deployment.sql_text import block, case, enclosed, number
from hscop.model.file import Model
from hscop.problems.rules.formula import Branch, Comparison, Highest, ReferralBand, Sum
from hscop.problems.rules.places import has_scores, node_actions

# Engines refuse expressions that are nested 1,000 deep, and each term of a sum is a level.
_MOST_TERMS, _MOST_CHARACTERS = 900, 5_000_000
# SQLite counts the levels of a subquery twice.
_MOST_IN_SUBQUERY = _MOST_TERMS // 2
_TOO_DEEP = f"SQLite cannot give probabilities or effects for more than {_MOST_IN_SUBQUERY} terms."
_LOWEST = -1e308
_UNSEEN = "An unseen category counts as the commonest. hscop export --flag-unseen marks such rows."


def to_sql(
    model: Model, dialect: str | None = None, with_score: bool = False, flag_unseen: bool = False
) -> str:
    """For `SELECT (...) FROM t`. Either option makes it a select list, for `SELECT ... FROM t`."""
    writer = _SqlWriter(reading := Reading.of(model), found := dialect_named(dialect))
    text, columns = writer.decision(), [*writer.score_columns()] if with_score else []
    if flag_unseen:
        columns.append(f"{writer.has_unseen_category()} AS {found.name('has_unseen_category')}")
    elif reading.categories():
        writer.cells.limits.add(_UNSEEN)
    if with_score or flag_unseen:
        text = f",{BREAK}".join([f"{text} AS {found.name('prediction')}", *columns])
    notice = found.notice * any(mark in text for mark in '"\\')
    comments = [notice, *(f"/* {limit} */" for limit in sorted(writer.cells.limits))]
    return "\n".join([*filter(None, comments), text.replace(BREAK, "\n"), ""])


class _SqlWriter:
    def __init__(self, reading: Reading, dialect: Dialect) -> None:
        self._reading, self._model, self._dialect = reading, reading.model, dialect
        self.cells = CellReader(reading.model, dialect)
        formula = reading.formula
        self._band = ReferralBand.of(formula)
        self._totals = formula.scores if isinstance(formula, Highest) else ()
        self._scores = [enclosed(self._sum(score)) for score in self._totals]
        if (len(self._scores) - 1) * sum(map(len, self._scores)) > _MOST_CHARACTERS:
            raise _too_large()

    def decision(self) -> str:
        actions = node_actions(self._model.rule, len(self._model.actions))
        return self._by_node(lambda node: self._label(actions[node]))

    def has_unseen_category(self) -> str:
        lookups = (Lookup(c, [0.0] * len(c.known), unseen=1.0) for c in self._reading.categories())
        return case(((self.cells.passes(lookup), "1") for lookup in lookups), "0")

    def score_columns(self) -> Iterator[str]:
        """Named as in `hscop predict`."""
        model, name = self._model, self._dialect.name
        columns = {f"score_{a}": s for a, s in zip(model.actions, self._scores, strict=False)}
        if len(columns) == 2:
            columns = {"score": " - ".join(self._scores[::-1])}
        if model.rule.kind == "scorecard" and (len(columns) == 1 or self._band):
            columns["points"] = self._printed_total()
        for title, values in _estimates(model).items():
            columns[title] = self._by_node(partial(self._estimate, values))
            if sum(map(len, columns.values())) > _MOST_CHARACTERS:
                raise _too_large()
        yield from (f"{self._dialect.double(text)} AS {name(t)}" for t, text in columns.items())

    def _by_node(self, result: Callable[[int], str]) -> str:
        """The `result` of each row's node: its leaf's place, or else its action."""
        formula, scores = self._reading.formula, self._scores
        if isinstance(formula, int) and has_scores(self._model.rule):
            return result(formula)
        if not isinstance(formula, Highest):
            return self._tree(formula, map(result, count()))
        # The engines share no function for a maximum, so each score meets each later one.
        wins = (
            f"{BREAK}AND ".join(f"{score} >= {later}" for later in scores[at + 1 :])
            for at, score in enumerate(scores[:-1])
        )
        *firsts, last = map(result, range(len(scores)))
        return case(zip(wins, firsts, strict=True), last)

    def _tree(self, formula: Branch | int, leaves: Iterator[str]) -> str:
        cases = []
        while isinstance(formula, Branch):
            cases.append((self._test(formula.test), self._tree(formula.yes, leaves)))
            formula = formula.no
        return case(cases, next(leaves))

    def _estimate(self, values: list[float | None], node: int) -> str:
        pairs = zip(self._model.bands, values, strict=True)
        bands = [(band.above, value) for band, value in pairs if band.node == node]
        return self._in_bands(self._leads(node), bands) if len(bands) > 1 else number(bands[0][1])

    def _leads(self, action: int) -> list[str]:
        """The least of them is the score that bands go by."""
        if len(self._scores) == 2 or self._band:
            return [self._printed_total()]
        others = (score for at, score in enumerate(self._scores) if at != action)
        return [f"{self._scores[action]} - {other}" for other in others]

    def _printed_total(self) -> str:
        if self._band:
            return enclosed(self._sum(self._band.total))
        first, second = (enclosed(self._sum(s._replace(constant=0.0))) for s in self._totals)
        return second if first == "0" else f"{second} - {first}"

    def _in_bands(
        self, leads: list[str], bands: Sequence[tuple[float | None, float | None]]
    ) -> str:
        """A table of the bands, so that a long score need not be written once for each."""
        if max(len(list(self._reading.terms(own))) for own in self._totals) > _MOST_IN_SUBQUERY:
            if self._dialect.types == "sqlite":
                raise InputError(f"{_TOO_DEEP} Export without the score, or to Python.")
            self.cells.limits.update([_TOO_DEEP] * (self._dialect is dialect_named(None)))
        rows = f"{BREAK}UNION ALL ".join(
            f"SELECT {number(_LOWEST if above is None else above)} AS hscop_above, "
            f"{self._dialect.double(number(value))} AS hscop_value"
            for above, value in bands
        )
        lines = [
            f"SELECT hscop_value FROM {enclosed(rows)} AS hscop_bands",
            "WHERE " + f"{BREAK}AND ".join(f"{lead} > hscop_above" for lead in leads),
            "ORDER BY hscop_above DESC LIMIT 1",
        ]
        return block("(", lines, ")")

    def _label(self, action: int) -> str:
        label = self._model.actions[action]
        if any(isinstance(other, str) for other in self._model.actions):
            return self._dialect.literal(str(label))
        if isinstance(label, bool):
            # SQLite would read TRUE and FALSE as columns, if the table had any of those names.
            return f"(1 = {label:d})"
        return str(label) if isinstance(label, int) else number(float(label))

    def _test(self, test: Comparison) -> str:
        if (lookup := self._reading.as_lookup(test)) is not None:
            return self.cells.passes(lookup)
        return f"{enclosed(self._sum(test.total))} {test.sign} {number(test.threshold)}"

    def _sum(self, total: Sum) -> str:
        parts = list(self._reading.terms(total))
        if len(parts) > _MOST_TERMS:
            raise _too_large()
        terms = [self._term(weight, part) for weight, part in parts]
        terms += [number(total.constant)] * bool(total.constant or not terms)
        is_double = not parts or (isinstance(first := parts[0][1], Value) and not first.is_mark)
        if not is_double and (total.constant % 1 or any(weight % 1 for weight, _ in total.terms)):
            # PostgreSQL would add bare numbers as exact decimals, and so round in another way.
            terms.insert(0, self._dialect.double("0"))
        return f"{BREAK}+ ".join(terms)

    def _term(self, weight: float, part: Value | Lookup | Comparison) -> str:
        if isinstance(part, Lookup):
            return self.cells.looked_up(part)
        if isinstance(part, Comparison):
            return f"CASE WHEN {self._test(part)} THEN {number(weight)} ELSE 0 END"
        value = self.cells.quantity(part)
        return value if weight == 1 else f"{number(weight)} * {value}"


def _estimates(model: Model) -> dict[str, list[float | None]]:
    """Each column's value in every band."""
    risks = zip(model.actions, *(band.risks for band in model.bands), strict=False)
    effects = zip(model.actions[1:], *(band.effects for band in model.bands), strict=False)
    return {f"probability_{label}": values for label, *values in risks if values} | {
        f"effect_{arm}": [figure.value for figure in figures]
        for arm, *figures in effects
        if figures
    }


def _too_large() -> InputError:
    return InputError(
        "The rule is too large for one SQL expression. Export it to Python, or fit a smaller one "
        "(--max-features)."
    )
