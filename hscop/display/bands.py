"""The table of a rule's leaves, or of the bands of its score."""

import math

from hscop.choice.records import Band
from hscop.core.text import counted, printable
from hscop.display.cells import Cells, with_interval
from hscop.model.file import Model
from hscop.problems.rules.formula import Highest, ReferralBand
from hscop.problems.rules.places import has_scores
from hscop.problems.rules.scorecard.rule import Scorecard
from hscop.problems.rules.wording import Box, exact

# For more actions than this, a band shows only the figure of its own.
_MOST_COLUMNS = 6


def tells_rows_apart(model: Model) -> bool:
    return len(model.bands) > 1 and bool(len(model.rule.used_features()))


def band_cells(model: Model) -> Cells:
    formula, noun = model.rule.formula(), "class" if model.kind == "classifier" else "arm"
    title = "leaf, from the top" if formula is not None else "group"
    if isinstance(formula, Highest):
        title = "total" if len(model.actions) == 2 or ReferralBand.of(formula) else "lead"
    rows = [
        [
            _name(model, at),
            str(model.actions[band.action]),
            f"{band.rows:,}",
            *estimates(model, band).values(),
        ]
        for at, band in enumerate(model.bands)
    ]
    if ReferralBand.of(formula):
        rows.sort(key=lambda row: [str(model.actions[at]) for at in (0, 2, 1)].index(row[1]))
    return Cells([title, noun, "training rows", *estimates(model, model.bands[0])], rows)


def estimates(model: Model, band: Band) -> dict[str, str]:
    """Its probabilities or effects, by their names."""
    labels = [printable(action) for action in model.classes]
    if band.risks:
        risks = {
            f"probability of {label}": f"{risk:.1%}"
            for label, risk in zip(labels, band.risks, strict=True)
        }
        shown = [class_at_risk(model)] if len(labels) == 2 else range(len(labels))
        if len(labels) > _MOST_COLUMNS:
            return {"probability of that class": [*risks.values(), ""][band.action]}
        return dict(list(risks.items())[at] for at in shown)
    effects = ["unknown" if f.value is None else with_interval(f, 3) for f in band.effects]
    if len(labels) > _MOST_COLUMNS:
        return {"effect of that arm": ["", *effects][band.action]}
    return {f"effect of {label}": text for label, text in zip(labels[1:], effects, strict=True)}


def class_at_risk(model: Model) -> int:
    """Of two, the one that monotone columns raise, or else the clearly rarer one, or the second."""
    if model.directions is not None:
        return model.directions.action
    sizes = [sum(line) for line in model.training.confusion] or [1, 1]
    return int(sizes[0] > 0.8 * sizes[1])


def band_note(model: Model) -> str:
    noun = "probabilities" if model.kind == "classifier" else "effects"
    against = f"Each effect compares an arm with {printable(model.actions[0])}. "
    opening = against * (model.kind == "policy")
    if model.validation is None or model.validation.calibration_slope is None:
        return f"{opening}These {noun} are those of the training rows, so they may differ too much."
    return (
        f"{opening}On held-out rows, the {noun} differed {model.validation.calibration_slope:.0%} "
        "as much as in training, so the table is calibrated to that."
    )


def _name(model: Model, at: int) -> str:
    band, formula = model.bands[at], model.rule.formula()
    if not isinstance(formula, Highest):
        return str(at + 1)
    # With two actions, the rule's own threshold parts their bands.
    low, high = (
        band.above,
        next((b.above for b in model.bands[at + 1 : at + 2] if b.node == band.node), None),
    )
    if len(formula.scores) == 2:
        threshold = formula.scores[0].constant - formula.scores[1].constant
        low = threshold if low is None and band.node else low
        high = threshold if high is None and not band.node else high
    if cuts := ReferralBand.of(formula):
        # A total at the upper end belongs to the second class.
        upper = math.ceil(cuts.high) - 0.5 if isinstance(model.rule, Scorecard) else cuts.high
        upper = max(upper, cuts.low)
        low = [None, upper, cuts.low][band.node] if low is None else low
        high = [cuts.low, None, upper][band.node] if high is None else high
    if isinstance(model.rule, Scorecard):
        first, last = (
            None if low is None else math.floor(low) + 1,
            None if high is None else math.floor(high),
        )
        if first is not None:
            return (
                f"{first} or more"
                if last is None
                else f"{first} to {last}"
                if first < last
                else str(first)
            )
        return "any" if last is None else f"up to {last}"
    ends = [
        f"{word} {exact(end)}" for word, end in (("above", low), ("up to", high)) if end is not None
    ]
    return ", ".join(ends) or "any"


def leaf_captions(model: Model, boxes: list[Box]) -> dict[int, list[str]]:
    """For the boxes of a diagram that are leaves: their counts, and their risks or effects."""

    def leaves(at: int) -> list[int]:
        return [leaf for _, child in boxes[at].branches for leaf in leaves(child)] or [at]

    if not boxes or len(leaves(0)) != len(model.bands) or has_scores(model.rule):
        return {}
    return {
        at: [
            counted(band.rows, "row"),
            *(f"{name}: {text.rstrip()}" for name, text in estimates(model, band).items()),
        ]
        for at, band in zip(leaves(0), model.bands, strict=True)
    }
