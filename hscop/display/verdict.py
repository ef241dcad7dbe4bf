"""In plain words: does the rule beat the alternatives, and will its constraints hold?"""

from statistics import NormalDist

import numpy as np

from hscop.choice.records import Assessment, Baseline, Certificate, Lottery
from hscop.core.text import number, printable
from hscop.display.basis import caveat_lines
from hscop.display.cautions import cut_short_lines, doubt_lines, guess_lines, reservations
from hscop.display.rule_text import wording_of
from hscop.display.status import required, status_lines
from hscop.model.file import Model

_KINDS = {"linear": "linear rule"}
# A gain of so many standard errors shows four times in five, at 95%.
_ERRORS_TO_SHOW = 2.8
_WORTHWHILE, _MOST_GROWTH = 0.2, 100


def verdict_lines(model: Model, evaluation: Assessment | None = None) -> list[str]:
    lines = [
        *comparison_lines(model, model.out_of_sample),
        *comparison_lines(model, evaluation, "On the evaluation rows"),
        *_alternative_lines(model),
        *status_lines(model.result, "On the training rows", is_brief=True),
        *([] if model.certificate is None else _certificate_lines(model.certificate)),
        *_outlook_lines(model),
        *cut_short_lines(model),
        *guess_lines(model.training),
        *caveat_lines(model),
    ]
    return list(dict.fromkeys(lines))


def has_earned_trust(model: Model, evaluation: Assessment | None = None) -> bool:
    """The held-out rows, and any others, show that the rule keeps its constraints and gains."""

    def is_convincing(found: Assessment) -> bool:
        if found.lottery is None:
            return False
        return found.met and (not found.lottery.chances or _comparison(model, found.lottery) > 0)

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
        return ["No one action for all can serve instead: none is known to meet the constraints."]
    if max(lottery.chances) == 1 and np.array_equal(lottery.chances, np.round(unseen.shares, 12)):
        return ["No rule that tells rows apart did clearly better than one action for all."]
    if (gain := lottery.gain).value is None:
        return []
    finding = ("is worse than", "is not shown to beat", "beats")[_comparison(model, lottery) + 1]
    difference = f"{gain.value:+.4g} [{number(gain.low, 3)}, {number(gain.high, 3)}]"
    rival = _lottery_name(model, lottery, unseen.single_arms)
    needed = [] if _comparison(model, lottery) else _rows_needed_lines(model, unseen, lottery)
    return [f"{rows} the rule {finding} {rival}: {difference}.", *needed]


def opening_lines(model: Model) -> list[str]:
    """What to read before the rule: that it is not known to beat a lottery."""
    unseen = model.out_of_sample
    if unseen is None or unseen.lottery is None or not unseen.lottery.chances:
        return []
    return [] if _comparison(model, unseen.lottery) > 0 else comparison_lines(model, unseen)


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
    return [f"It would take about {rows:,} rows to show a gain of {number(shown, 2)} over that."]


def _comparison(model: Model, lottery: Lottery) -> int:
    """1 if the rule is surely better, -1 if it is surely worse, and else 0."""
    side = int((lottery.gain.low or 0) > 0) - int((lottery.gain.high or 0) < 0)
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
    outcome = f"{number(abs(lead), 2)} {'better' if lead > 0 else 'worse'}" if lead else "the same"
    rival = f"the best {_KINDS.get(best.kind, best.kind)}, of {best.terms} term(s)"
    return [printable(f"In cross-validation, {rival}, scored {outcome}.")]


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
        f"  - to leave room, the rule was fitted with {printable(figure.name)} "
        + required(outlook.fitted_bound, figure.at_most, 3)
        for outlook, figure in pairs
        if outlook.fitted_bound != figure.bound
    ]
    likely = "On new rows: the constraints should hold, about four times in five or more."
    return [*([printable(line) for line in doubt_lines(model)] or [likely]), *tightened]
