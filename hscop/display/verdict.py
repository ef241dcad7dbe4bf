"""In plain words: does the rule beat the alternatives, and will its constraints hold?"""

from statistics import NormalDist

import numpy as np

from hscop.choice.records import Assessment, Baseline, Certificate, Figure, Lottery
from hscop.core.text import counted, number, printable, required
from hscop.display.basis import caveat_lines, objective_name
from hscop.display.cautions import (
    cut_short_lines,
    doubt_lines,
    drift_lines,
    guess_lines,
    is_clear_miss,
    reservations,
    sense_lines,
    shift_lines,
)
from hscop.display.cells import change_in_words
from hscop.display.rule_text import wording_of
from hscop.display.status import proof_lines
from hscop.model.file import Model

_KINDS = {"linear": "linear rule"}
# A gain of so many standard errors shows four times in five, at 95%.
_ERRORS_TO_SHOW = 2.8
_WORTHWHILE, _MOST_GROWTH = 0.2, 100


def verdict_lines(model: Model, evaluation: Assessment | None = None) -> list[str]:
    """Rows in hand outrank what the fit expected."""
    unseen = model.out_of_sample
    lines = [
        *comparison_lines(model, unseen),
        *_current_lines(model, unseen),
        *_alternative_lines(model),
    ]
    if evaluation is not None:
        lines = [
            *evaluation_lines(model, evaluation, "On the evaluation rows"),
            *shift_lines(evaluation),
        ]
    lines += proof_lines(model.result)
    lines += [] if model.certificate is None else _certificate_lines(model.certificate)
    lines += [*_outlook_lines(model), *drift_lines(model, unseen)] if evaluation is None else []
    lines += [*cut_short_lines(model), *guess_lines(model.training), *sense_lines(model)]
    return list(dict.fromkeys(map(printable, lines + caveat_lines(model))))


def evaluation_lines(model: Model, found: Assessment, rows: str) -> list[str]:
    lines = [_miss_line(figure, rows) for figure in found.constraints if not figure.met]
    if found.constraints and not lines:
        lines.append(f"{rows} every constraint is met.")
    if _disappoints(model, found) and model.out_of_sample is not None:
        got, expected = (number(one.objective.value, 3) for one in (found, model.out_of_sample))
        name = objective_name(model, found.objective.name)
        lines.append(
            f"{rows} the {name} is {got}, clearly worse than the {expected} that the fit expected."
        )
    lines += [*comparison_lines(model, found, rows), *_current_lines(model, found, rows)]
    return [printable(line) for line in lines + drift_lines(model, found)]


def _miss_line(figure: Figure, rows: str) -> str:
    limit = f"at {'most' if figure.at_most else 'least'} {number(figure.bound, 6)}"
    cause = "That is beyond chance." if is_clear_miss(figure) else "Chance could explain that."
    found = (
        f"it is {number(figure.value, 3)}. {cause}"
        if figure.value is not None
        else "no row counts towards it."
    )
    return f"{rows} the rule misses {figure.name} {limit}: {found}"


def _disappoints(model: Model, found: Assessment) -> bool:
    """Whether its objective's interval lies wholly on the worse side of the fit's."""
    if (unseen := model.out_of_sample) is None or unseen.objective.name != found.objective.name:
        return False
    lower, upper = (unseen, found) if model.is_minimised else (found, unseen)
    high, low = lower.objective.high, upper.objective.low
    return high is not None and low is not None and high < low


def _current_lines(
    model: Model, found: Assessment | None, rows: str = "Out of sample"
) -> list[str]:
    if found is None or (today := found.current) is None:
        return []
    changed = f"It would change {today.changed_share:.1%} of them."
    if today.gain.value is None:
        return [f"{rows} the value of today's decisions is unknown. {changed}"]
    missed = [
        figure.name for figure in today.constraints if not figure.met and figure.value is not None
    ]
    faults = f" Today's decisions miss the bound on {', '.join(missed)}." * bool(missed)
    finding = _finding(model, found, today.gain, "today's decisions")
    return [f"{rows} the rule {finding}. {changed}{faults}"]


def _finding(model: Model, found: Assessment, gain: Figure, rival: str) -> str:
    """The `gain` is the rule's objective less the rival's. Its sign is put into words."""
    verb = ("is worse than", "is not shown to beat", "beats")[_comparison(model, gain) + 1]
    name = objective_name(model, found.objective.name)
    sign = -1 if name.startswith("minus ") else 1
    change = change_in_words(gain, sign, found.level)
    return f"{verb} {rival}: its {name.removeprefix('minus ')} is {change}"


def has_earned_trust(model: Model, evaluation: Assessment | None = None) -> bool:
    """The held-out rows, and any others, show that the rule keeps its constraints and gains."""

    def is_convincing(found: Assessment) -> bool:
        if found.lottery is None:
            return False
        gains = [found.lottery.gain] * bool(found.lottery.chances)
        gains += (
            [found.current.gain]
            if found.current and all(c.met for c in found.current.constraints)
            else []
        )
        is_steady = not (found.shifts or _disappoints(model, found) or drift_lines(model, found))
        return found.met and is_steady and all(_comparison(model, gain) > 0 for gain in gains)

    unseen = [found for found in (model.out_of_sample, evaluation) if found is not None]
    is_shown = bool(unseen) and all(map(is_convincing, unseen))
    return is_shown and not reservations(model) and not model.caveats


def _lottery_name(model: Model, lottery: Lottery, baselines: list[Baseline]) -> str:
    wording = wording_of(model)
    drawn = [at for at, chance in enumerate(lottery.chances) if chance]
    has_gaps = any(
        at in drawn and baseline.objective.value is None for at, baseline in enumerate(baselines)
    )
    where = " where there is evidence" * has_gaps
    if drawn == [len(model.classes)]:
        return f"referring every row{where}"
    if len(drawn) == 1:
        verb = "predicting {} for all" if model.kind == "classifier" else "giving everyone {}"
        return verb.format(wording.actions[drawn[0]]) + where
    shares = ", ".join(f"{lottery.chances[at]:.0%} get {wording.actions[at]}" for at in drawn)
    return f"the best lottery ({shares}{where})"


def comparison_lines(
    model: Model, unseen: Assessment | None, rows: str = "Out of sample"
) -> list[str]:
    if unseen is None or (lottery := unseen.lottery) is None:
        return []
    if not lottery.chances:
        return [
            "The rule is compared with no simpler one, since no single action for all rows is "
            "known to meet the constraints."
        ]
    if max(lottery.chances) == 1 and np.array_equal(lottery.chances, np.round(unseen.shares, 12)):
        return ["No rule that tells rows apart did clearly better than one action for all."]
    if (gain := lottery.gain).value is None:
        return []
    rival = _lottery_name(model, lottery, unseen.single_arms)
    needed = [] if _comparison(model, gain) else _rows_needed_lines(model, unseen, lottery)
    return [f"{rows} the rule {_finding(model, unseen, gain, rival)}.", *needed]


def opening_lines(model: Model) -> list[str]:
    """What to read before the rule: that it is not known to beat a lottery."""
    unseen = model.out_of_sample
    if unseen is None or unseen.lottery is None or not unseen.lottery.chances:
        return []
    return [] if _comparison(model, unseen.lottery.gain) > 0 else comparison_lines(model, unseen)


def _rows_needed_lines(model: Model, unseen: Assessment, lottery: Lottery) -> list[str]:
    """To show the gain that was estimated, or else a modest share of the lottery's own."""
    sign, gain = model.sign, lottery.gain
    error = (
        ((gain.high or 0.0) - (gain.low or 0.0)) / 2 / NormalDist().inv_cdf(0.5 + unseen.level / 2)
    )
    spending = (sign * ((b.gain.value or 0.0) - (gain.value or 0.0)) for b in unseen.single_arms)
    worthwhile = max(sign * (gain.value or 0.0), _WORTHWHILE * max(spending, default=0.0))
    if not error or worthwhile <= 0:
        return []
    growth = float(np.clip((_ERRORS_TO_SHOW * error / worthwhile) ** 2, 2, _MOST_GROWTH))
    rows, shown = int(float(f"{growth * unseen.rows:.2g}")), _ERRORS_TO_SHOW * error / growth**0.5
    return [
        f"If it were better by {number(shown, 2)}, it would take about {rows:,} rows to show that."
    ]


def _comparison(model: Model, gain: Figure) -> int:
    """1 if the rule is surely better, -1 if it is surely worse, and else 0."""
    side = int((gain.low or 0) > 0) - int((gain.high or 0) < 0)
    return model.sign * side


def _alternative_lines(model: Model) -> list[str]:
    """What an automatic choice passed over."""
    if model.parameters.get("rule") != "auto":
        return []
    sign, kind = model.sign, model.rule.kind
    chosen = next((found for found in model.alternatives if found.is_chosen), None)
    others = [found for found in model.alternatives if found.terms and found.kind != kind]
    if chosen is None or not others:
        return []
    best = max(others, key=lambda found: sign * found.objective)
    lead = sign * (best.objective - chosen.objective)
    outcome = f"{'better' if lead > 0 else 'worse'} by {number(abs(lead), 2)}" if lead else "equal"
    rival = f"the best {_KINDS.get(best.kind, best.kind)}, with {counted(best.terms, 'term')}"
    name = objective_name(model, model.training.objective.name).removeprefix("minus ")
    return [printable(f"Out of sample, the {name} of {rival}, was {outcome}.")]


def _certificate_lines(certificate: Certificate) -> list[str]:
    level = f"{100 * certificate.confidence:g}%"
    points = f", at all {certificate.shared_by} points at once" * (certificate.shared_by > 1)
    lines = [f"Certified at {level}: all constraints hold together on the population{points}."]
    if not certificate.certified:
        needed = certificate.rows_needed
        remedy = "More rows alone are unlikely to help; loosen the bounds."
        if needed is not None:
            remedy = f"It would take about {needed:,} rows in all, or looser bounds."
        lines = [f"NOT certified at {level}. {printable(certificate.refusal or remedy)}"]
    for test in certificate.constraints:
        far = (
            f"at most {number(test.high, 4)}" if test.at_most else f"at least {number(test.low, 4)}"
        )
        method = "exact binomial bound" if test.exact else "asymptotic bound"
        lines.append(
            f"  - {printable(test.name)} is {far} ({method}, {certificate.rows:,} held-out rows)"
        )
    return lines


def _outlook_lines(model: Model) -> list[str]:
    if not model.outlook or not model.result.feasible:
        return []
    pairs = zip(model.outlook, model.training.constraints, strict=False)
    tightened = [
        f"{printable(figure.name)} {required(outlook.fitted_bound, figure.at_most, 3)}"
        for outlook, figure in pairs
        if outlook.fitted_bound != figure.bound
    ]
    likely = "On new rows, the constraints should hold with a chance of at least four in five."
    room = f"To leave room for chance, the rule was fitted with {' and '.join(tightened)}."
    doubts, unseen = doubt_lines(model), model.out_of_sample
    if not doubts and unseen is not None:
        doubts = [_miss_line(f, "Out of sample") for f in unseen.constraints if not f.met]
    return [*(doubts or [likely] * (not drift_lines(model, unseen))), *[room] * bool(tightened)]
