"""What a policy's scores adjust for, which is more than its rule may read."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from hscop.core.arrays import Floats, Ints
from hscop.core.errors import InputError, listed
from hscop.study.association import bands, chance_of_imbalance, ranks, sample_of
from hscop.study.design import Design
from hscop.study.encoding import Encoder, encode, feature_origins, learn_encoders
from hscop.study.inputs import Inputs
from hscop.study.records import Caveats
from hscop.study.screening import note_codes, note_leaks, role_copied_by
from hscop.tables import Column, Table, as_column

# Of wrongly suspecting any column of a randomised trial.
_FALSE_ALARMS = 1e-3


@dataclass(frozen=True, eq=False)
class Adjustment:
    """The rule's own features come first, and there are `n_readable` of them."""

    encoders: list[Encoder]
    features: Floats
    n_readable: int

    @property
    def names(self) -> list[str]:
        return [encoder.name for encoder in self.encoders]

    def column_of(self, feature: int) -> str:
        return feature_origins(self.encoders)[feature][0].name

    def describe(self, feature: int, threshold: float, is_above: bool) -> str:
        encoder, position = feature_origins(self.encoders)[feature]
        return encoder.describe(position, threshold, is_above)


def adjustment_of(
    inputs: Inputs, encoders: list[Encoder], features: Floats, design: Design, caveats: Caveats
) -> Adjustment:
    columns = {encoder.name: inputs.table[encoder.name] for encoder in encoders}
    added: dict[str, Column] = {}
    for column in _further_columns(inputs, design):
        name, known = column.name, columns | added
        if name in known and np.array_equal(known[name].values, column.values, equal_nan=True):
            continue
        added[name if name not in known else f"{name} {len(known)}"] = column
    if not added:
        return Adjustment(encoders, features, features.shape[1])
    table = Table({name: replace(c, name=name) for name, c in added.items()}, len(features))
    categorical = {column.name for column in inputs.groups}
    categorical |= {inputs.table.resolve(name) for name in design.goal.categorical or ()}
    further = learn_encoders(
        table, table.names, chosen=True, categorical=categorical, intercept=True
    )
    if inputs.target is not None:
        note_leaks([table[encoder.name] for encoder in further], inputs.target, True, caveats)
    for encoder in further:
        if encoder.kind == "number":
            note_codes(table[encoder.name], caveats)
    joined = np.hstack([features, encode(further, table)])
    return Adjustment([*encoders, *further], joined, features.shape[1])


def _further_columns(inputs: Inputs, design: Design) -> Iterator[Column]:
    controls = [inputs.table[name] for name in design.goal.controls or ()]
    if inputs.controls is not None:
        controls += [inputs.controls[name] for name in inputs.controls.names]
    for column in controls:
        if role := role_copied_by(column, inputs, is_policy=True):
            raise InputError(f"The control {column.name!r} is the {role}. Leave it out.")
    yield from controls
    others = [*inputs.groups]
    for constraint in design.constraints:
        others += [inputs.table[name] for name in constraint.columns()]
        others += [as_column(line, "costs") for line in _varying(constraint.arrays(), inputs)]
    yield from (c for c in others if not role_copied_by(c, inputs, is_policy=True))


def _varying(arrays: Sequence[object], inputs: Inputs) -> Iterator[Floats]:
    """Faulty arrays are left for their constraint to explain."""
    kept = np.ones(inputs.table.n_rows, dtype=bool) if inputs.kept is None else inputs.kept
    for array in map(np.asarray, arrays):
        if array.dtype.kind in "biuf" and len(array) == len(kept) and np.isfinite(array).all():
            lines = array[kept].reshape(kept.sum(), -1).T.astype(float)
            yield from (line for line in lines if np.ptp(line) > 0)


def note_unused_predictors(
    columns: Sequence[Column], received: Ints, chances: Floats, units: Ints | None, caveats: Caveats
) -> None:
    """Columns that predict the arm beyond the `chances` that the scores assume."""
    rows, suspects = sample_of(received >= 0), []
    chances, clusters = chances[rows], None if units is None else units[rows]
    for column in columns:
        sets = bands(ranks(column, rows))
        least = min(
            chance_of_imbalance(sets, (received[rows] == arm) - own, own * (1 - own), clusters)
            for arm, own in enumerate(chances.T)
        )
        if least < _FALSE_ALARMS / len(columns) / chances.shape[1]:
            suspects.append(column.name)
    if suspects:
        caveats.add(
            f"The scores do not adjust for {listed(suspects, 5)}, which predicts the treatment. If "
            "it was known beforehand, it may confound the effects: make it a control (--controls)."
        )
