"""What a model's figures measure, and what they rest on."""

from collections.abc import Sequence

from hscop.choice.records import Qini
from hscop.core.text import counted, number, printable
from hscop.model.file import Model
from hscop.study.records import Overlap

_MOST_NAMES = 12


def outcome_name(model: Model) -> str:
    """Values that came without a name are called by their role."""
    name = "outcome" if model.roles.target == "target" else model.roles.target or "score"
    horizon = model.parameters.get("horizon")
    return f"{name} up to {number(horizon)}" if isinstance(horizon, int | float) else name


def goal_line(model: Model) -> str:
    name = model.training.objective.name
    extreme, direction = ("lowest", "lower") if model.is_minimised else ("highest", "higher")
    if model.kind == "policy":
        name = f"mean {outcome_name(model)}" if name == "welfare" else name
        return printable(f"Goal: the {extreme} {name}; {direction} is better.")
    if name.startswith("minus "):
        extreme, name = "lowest", f"{name.removeprefix('minus ')} rates, summed over classes"
    return printable(f"Goal: predict {model.roles.target} with the {extreme} {name}.")


def objective_label(model: Model, name: str) -> str:
    """A policy's welfare is the mean of its outcome."""
    if name != "welfare" or not model.roles.target:
        return name
    return f"{'' if model.is_minimised else 'welfare: '}mean {outcome_name(model)}"


def objective_name(model: Model, name: str) -> str:
    """The same, for a sentence."""
    return objective_label(model, name).removeprefix("welfare: ")


def basis_lines(model: Model, overlap: Overlap | None) -> list[str]:
    if overlap is None:
        return []
    readable = [encoder.name for encoder in model.encoders]
    lines = [f"The rule may read: {_names(readable)}."]
    if further := [name for name in overlap.adjusted_for if name not in readable]:
        lines.append(f"The estimates adjust for those, and for: {_names(further, len(further))}.")
    elif overlap.adjusted_for:
        lines.append("The estimates adjust for those, and for nothing else.")
    if overlap.source in ("given", "randomised") and model.parameters.get("scores") == "ipw":
        lines[1:] = ["The estimates adjust for nothing but the known propensities."]
    pairs = zip(model.actions, overlap.effective_rows, strict=True)
    sizes = ", ".join(f"{size:,.0f} for arm {arm}" for arm, size in pairs)
    lines.append(
        f"Overlap: each row had a chance of at least {overlap.least_propensity:.3g} of getting its "
        f"arm (source: {overlap.source}). The effective sample size is {sizes}."
    )
    return [printable(line) for line in lines]


def margin_lines(model: Model) -> list[str]:
    if not model.rows_inside_margin:
        return []
    return [
        f"The margin holds {counted(model.rows_inside_margin, 'training row')}. Such rows earn "
        f"nothing in the solver's objective, which is {number(model.result.objective)}, but the "
        "tables count their actions."
    ]


def area_line(curve: Qini) -> str:
    area = curve.area
    ends = f"[{number(area.low, 2)}, {number(area.high, 2)}]"
    return f"Mean distance of the curve above the lottery: {number(area.value, 2)} {ends}"


def caveat_lines(model: Model) -> list[str]:
    return [printable(f"Caveat: {caveat}") for caveat in model.caveats]


def _names(names: Sequence[str], most: int = _MOST_NAMES) -> str:
    more = f" and {len(names) - most:,} more" * (len(names) > most)
    return (", ".join(names[:most]) or "no column") + more
