"""The model file, version 6. Defaults stand in for what earlier versions lack."""

from typing import Any, Literal, Self, cast

from pydantic import Field, JsonValue, PrivateAttr, SerializeAsAny, field_validator, model_validator

from hscop.choice.records import Alternative, Assessment, Band, Certificate, Outlook, Qini, band_of
from hscop.core.arrays import Floats, Ints
from hscop.core.errors import InputError, warn
from hscop.core.model.result import Result
from hscop.core.options import Settings
from hscop.files import MOST_JSON_BYTES, PathLike, parse_document, read_bytes, write_atomically
from hscop.model.portrait import Trait
from hscop.model.shift import Histogram
from hscop.model.trends import Reversal
from hscop.problems.labels import Label
from hscop.problems.rules.places import node_actions
from hscop.problems.rules.recipe import Recipe
from hscop.problems.rules.stored import Rule
from hscop.registry import rule_family
from hscop.study.encoding import Encoder, encode, feature_names
from hscop.study.records import MOST_ACTIONS, Directions, Overlap
from hscop.study.settings import Roles
from hscop.tables import Table


class StoredConstraint(Settings):
    """`fields` is None if the constraint held an array, which belongs to the training rows."""

    kind: str
    fields: dict[str, JsonValue] | None


class Model(Settings):
    """`columns` are all the columns that the fit was given; `named` is false for a bare array.

    `outlook` has an entry for each constraint of a fit for new data without a certificate.
    `cut_short` says that the time limit or an interruption ended the fit before its plan did.
    `groups` has the labels of each group column, and `caveats` the doubts about the rows.
    `minimised` says whether a lower objective is better. `switchers` is a portrait of the rows that
    would move to each action from today's, and last of those that stay.
    """

    format: Literal["hscop-model"] = "hscop-model"
    version: Literal[1, 2, 3, 4, 5, 6] = 6
    kind: Literal["classifier", "policy"]
    actions: list[Label] = Field(min_length=2, max_length=MOST_ACTIONS)
    rule: SerializeAsAny[Rule]
    encoders: list[Encoder]
    columns: list[str]
    named: bool
    roles: Roles
    parameters: dict[str, JsonValue]
    constraints: list[StoredConstraint]
    recipe: Recipe
    training: Assessment
    validation: Assessment | None = None
    outlook: list[Outlook] = []
    certificate: Certificate | None = None
    overlap: Overlap | None = None
    cut_short: bool = False
    groups: list[list[Label]] = []
    caveats: list[str] = []
    rows_inside_margin: int | None = None
    alternatives: list[Alternative] = []
    portrait: list[Trait] = []
    result: Result
    minimised: bool | None = None
    qini: Qini | None = None
    directions: Directions | None = None
    bands: list[Band] = []
    switchers: list[Trait] = []
    reversals: list[Reversal] = []
    histograms: list[Histogram] = []
    _is_read: bool = PrivateAttr(default=False)
    _has_notes: bool = PrivateAttr(default=True)

    @field_validator("rule", mode="before")
    @classmethod
    def _read_by_its_family(cls, rule: object) -> Rule:
        if isinstance(rule, Rule):
            return rule
        if not isinstance(rule, dict) or not isinstance(rule.get("kind"), str):
            raise ValueError("it must name its kind")
        try:
            family = rule_family(rule["kind"])
        except InputError as error:
            raise ValueError(f"{error} A rule from a plugin needs that plugin installed") from None
        return family.stored.model_validate(rule)

    @model_validator(mode="after")
    def _parts_agree(self) -> Self:
        n_actions = len(self.actions)
        if not self.rule.fits(len(self.feature_names), n_actions):
            raise ValueError("the rule does not match the features and actions")
        lists: list[list[Any]] = [] if self.overlap is None else [self.overlap.effective_rows]
        lists += [trait.means for trait in self.portrait]
        lists += [trait.means[1:] for trait in self.switchers]
        if not all(
            0 <= t.feature < len(self.feature_names) for t in self.portrait + self.switchers
        ):
            raise ValueError("the portrait does not match the features")
        wholes = list(filter(None, (self.training, self.validation)))
        for found in wholes + [p.figures for one in wholes for p in one.by_group + one.by_period]:
            optional: list[list[Any]] = [found.single_arms, found.baseline_ginis, found.confusion]
            optional += [found.precision, found.recall]
            optional += [found.lottery.chances] if found.lottery else []
            lists += [found.current.switches, *found.current.switches] if found.current else []
            lists += [found.shares, *filter(None, optional), *found.confusion]
        if any(len(per_action) != n_actions for per_action in lists):
            raise ValueError("the figures do not match the actions")
        if (curve := self.qini) is not None:
            lengths = set(map(len, (curve.spend, curve.gain, curve.low, curve.high, curve.lottery)))
            if len(lengths) > 1 or not 0 <= curve.baseline < n_actions:
                raise ValueError("the parts of the Qini curve do not match")
        if not all(
            0 <= one.action < n_actions for one in (self.directions, *self.reversals) if one
        ):
            raise ValueError("the directions do not match the actions")
        self._check_bands()
        codes = self.parameters.get("missing") or []
        if not isinstance(codes, list) or not all(isinstance(c, str | int | float) for c in codes):
            raise ValueError("the codes for missing values must be a list of numbers or texts")
        if not isinstance(self.parameters.get("required_features") or [], list):
            raise ValueError("the required features must be a list of names")
        return self

    def _check_bands(self) -> None:
        n_actions, nodes = len(self.actions), [band.node for band in self.bands]
        firsts = [(band.node, band.action) for band in self.bands if band.above is None]
        sizes = {
            (len(band.risks), len(band.effects), 0 <= band.action < n_actions)
            for band in self.bands
        }
        wanted = (
            (len(self.classes), 0, True) if self.kind == "classifier" else (0, n_actions - 1, True)
        )
        if self.bands and (nodes, sizes) != (sorted(nodes), {wanted}):
            raise ValueError("the bands do not match the actions")
        if self.bands and firsts != list(enumerate(node_actions(self.rule, n_actions))):
            warn("The model's risks or effects are those of another rule, so they are left out.")
            self.bands.clear()

    @property
    def classes(self) -> list[Label]:
        """Or arms: the actions, without the referral."""
        return self.actions[: len(self.actions) - (self.parameters.get("refer_cost") is not None)]

    @property
    def feature_names(self) -> list[str]:
        return feature_names(self.encoders)

    @property
    def acceptable(self) -> bool:
        """Every constraint is met, and certified if that was asked for."""
        return self.result.feasible and (self.certificate is None or self.certificate.certified)

    @property
    def out_of_sample(self) -> Assessment | None:
        """The `validation`, unless it is that of a shorter search than the one behind the rule."""
        is_of_another = self.parameters.get("aim") == "training" and self.certificate is None
        return None if is_of_another else self.validation

    @property
    def is_minimised(self) -> bool:
        if self.minimised is not None:
            return self.minimised
        return bool(self.parameters.get("minimise")) or self.parameters.get("objective") == "cost"

    @property
    def sign(self) -> int:
        """What turns the objective into something to maximise."""
        return -1 if self.is_minimised else 1

    @property
    def missing_codes(self) -> list[Label]:
        return cast(list[Label], self.parameters.get("missing") or [])

    def features_of(self, table: Table) -> Floats:
        """Only the columns that the rule uses are needed."""
        table = table.with_missing(self.missing_codes)
        return encode(self.encoders, table, self.rule.used_features())

    def decide(self, table: Table) -> Ints:
        """Each row's position in `actions`."""
        return self.rule.predict(self.features_of(table))

    def bands_at(self, features: Floats) -> Ints:
        """Each row's position in `bands`."""
        if not self.bands:
            raise InputError("This model was saved without risks or effects. Fit it again.")
        return band_of(self.bands, self.rule, features)

    def to_json(self) -> str:
        """A model that was read is written as it was, without the fields that it lacked."""
        if not self._is_read:
            return self.model_dump_json(indent=1) + "\n"
        lacking = None if self._has_notes else {"result": {"notes"}}
        return self.model_dump_json(indent=1, exclude=lacking, exclude_unset=True) + "\n"

    def save(self, path: PathLike) -> None:
        write_atomically(path, self.to_json())

    @classmethod
    def load(cls, path: PathLike) -> Self:
        return cls.from_json(read_bytes(path, MOST_JSON_BYTES), path)

    @classmethod
    def from_json(cls, data: bytes, source: PathLike) -> Self:
        document = parse_document(data, source, "hscop-model", version=6)
        model = cls.checked(f"{source} is no valid model", **document)
        model._is_read, model._has_notes = True, "notes" in document["result"]
        return model
