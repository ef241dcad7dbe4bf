"""Why each row gets its action: its scores or its path, and the columns that matter most."""

from itertools import compress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hscop.core.arrays import Floats, Ints
from hscop.core.text import number, printable
from hscop.deployment.reading import Reading
from hscop.display.rule_text import level_name, wording_of
from hscop.model.file import Model
from hscop.problems.rules.formula import Branch, Highest, ReferralBand, Sum
from hscop.problems.rules.places import placed
from hscop.study.encoding import NumberColumn

_REASONS = 3
_BLOCK = 20_000


def explain(model: Model, features: Floats, with_total: bool) -> dict[str, NDArray[Any]]:
    """The columns that explain each row's action."""
    reading = Reading.of(model)
    explainer = _Explainer(reading)
    firsts = range(0, max(len(features), 1), _BLOCK)
    blocks = [explainer.columns(features[first : first + _BLOCK]) for first in firsts]
    found = {name: np.concatenate([block[name] for block in blocks]) for name in blocks[0]}
    # The total comes last, because programs may read the other columns by position.
    if with_total and (name := _name_of_total(reading)):
        found[name] = placed(model.rule, features)[1]
    return found


def legend(model: Model) -> str | None:
    """For a rule whose `score` is not the total that its text adds up."""
    if not (name := _name_of_total(Reading.of(model))):
        return None
    total = f"The column '{name}' is the total that the printed rule adds up."
    if len(model.actions) > 2:
        return total
    second = wording_of(model).order(1)
    return f"{total} 'score' is that total less the cut-off: above 0, the rule says to {second}."


def _name_of_total(reading: Reading) -> str | None:
    """If the printed rule compares one total with its cut-offs."""
    formula = reading.formula
    if not isinstance(formula, Highest) or formula.scores[0].terms:
        return None
    if len(formula.scores) > 2 and not ReferralBand.of(formula):
        return None
    if reading.model.rule.kind == "scorecard":
        return "points"
    # A weighted sum of one column is printed as a test of that column.
    return "total" if len(reading.columns()) > 1 else None


class _Explainer:
    """A column *pushes* a sum by what it adds there, beyond the least points that it could add.

    A weighed column has no least, so its typical value stands in.
    """

    def __init__(self, reading: Reading) -> None:
        self._reading, self._wording = reading, wording_of(reading.model)
        self._columns, self._typical = reading.columns(), reading.typical_row()[None]
        self._places = {column.name: at for at, column in enumerate(self._columns)}

    def columns(self, features: Floats) -> dict[str, NDArray[Any]]:
        formula, found = self._reading.formula, dict[str, NDArray[Any]]()
        reasons = np.full((len(features), _REASONS), -1)
        if isinstance(formula, Highest):
            scores = formula.values(features)
            pairs = zip(self._reading.model.actions, scores.T, strict=True)
            found |= {f"score_{action}": score for action, score in pairs}
            if len(formula.scores) == 2:
                found = {"score": scores[:, 1] - scores[:, 0]}
            self._by_lead(formula, features, scores, reasons)
        else:
            found["path"] = np.full(len(features), "", dtype=object)
            self._descend(formula, features, np.arange(len(features)), found["path"], reasons)
        for rank, places in enumerate(reasons.T, start=1):
            found[f"reason_{rank}"] = texts = np.full(len(features), "", dtype=object)
            for place in np.unique(places[places >= 0]):
                texts[places == place] = self._values(place, features[places == place])
        found["reason_1"][reasons[:, 0] < 0] = "no column stands out"
        return found

    def _by_lead(self, formula: Highest, features: Floats, scores: Floats, reasons: Ints) -> None:
        """The columns that push the winner furthest ahead of the runner-up."""
        winners, runners_up = np.argsort(-scores, axis=1, kind="stable")[:, :2].T
        leads = np.zeros((len(features), len(self._columns)))
        for winner, runner_up in np.unique([winners, runners_up], axis=1).T:
            against = ((-weight, part) for weight, part in formula.scores[runner_up].terms)
            lead = Sum((*formula.scores[winner].terms, *against))
            rows = (winners == winner) & (runners_up == runner_up)
            leads[rows] = self._pushes(lead, features[rows])
        best = np.argsort(-leads, axis=1, kind="stable")[:, :_REASONS]
        reasons[:, : best.shape[1]] = np.where(np.take_along_axis(leads, best, 1) > 0, best, -1)

    def _descend(
        self,
        node: Branch | int,
        features: Floats,
        rows: Ints,
        paths: NDArray[Any],
        reasons: Ints,
        count: int = 0,
    ) -> int:
        """Each split puts its strongest column first. Returns the `count` of splits so far."""
        if isinstance(node, int):
            return count
        test, test_number = node.test, count + 1
        holds, pushes = test.holds(features[rows]), self._pushes(test.total, features[rows])
        places = sorted({self._place(feature) for feature in test.total.features()})
        if places:
            towards = np.where(holds == test.is_above, 1, -1)[:, None] * pushes[:, places]
            _put_first(reasons, rows, np.array(places)[towards.argmax(axis=1)])
        count += 1
        for answer, side, taken in (("yes", node.yes, holds), ("no", node.no, ~holds)):
            said = test._replace(is_above=test.is_above == (answer == "yes"))
            words = " ".join(self._wording.test(said))
            step = words if len(places) == 1 else f"test {test_number}: {answer}"
            paths[rows[taken]] += step if test_number == 1 else f"; {step}"
            count = self._descend(side, features, rows[taken], paths, reasons, count)
        return count

    def _pushes(self, total: Sum, features: Floats) -> Floats:
        pushes = np.zeros((len(features), len(self._columns)))
        places = [[*map(self._place, Sum((term,)).features()[:1])] for term in total.terms]
        for (place,) in {tuple(own) for own in places if own}:
            own = Sum(tuple(compress(total.terms, ([place] == at for at in places))))
            is_weighed = any(isinstance(part, int) for _, part in own.terms)
            others = self._typical if is_weighed else self._reading.cases_of(self._columns[place])
            pushes[:, place] = own.values(features) - own.values(others).min()
        return pushes

    def _place(self, feature: int) -> int:
        return self._places[self._reading.origins[feature][0].name]

    def _values(self, place: int, features: Floats) -> list[str]:
        """The column's value in each row, as the rule reads it."""
        column, name = self._columns[place], printable(self._columns[place].name)
        first = next(at for at, (origin, _) in enumerate(self._reading.origins) if origin is column)
        cells = features[:, first : first + len(column.feature_names())]
        if isinstance(column, NumberColumn):
            values = [
                [number(value, 10), *compress(column.marks, marks)][-1]
                for value, *marks in cells.tolist()
            ]
        else:
            rest = level_name(column.others[0]) if len(column.others) == 1 else "a rare category"
            if column.order:
                rest = level_name(column.order[0])
            levels, last = (
                [*map(level_name, column.levels), rest],
                cells.cumsum(axis=1).argmax(axis=1),
            )
            values = [levels[at] for at in np.where(cells.any(axis=1), last, -1)]
        return [f"{name} is {value}" for value in values]


def _put_first(reasons: Ints, rows: Ints, places: Ints) -> None:
    earlier = np.where(reasons[rows] == places[:, None], -1, reasons[rows])
    earlier = np.take_along_axis(earlier, np.argsort(earlier < 0, axis=1, kind="stable"), 1)
    reasons[rows] = np.column_stack([places, earlier[:, :-1]])
