"""A trained ensemble. Its JSON form is a stored format, which holds data only."""

import math
from collections.abc import Sequence
from typing import Annotated, Any, Literal, Self

import msgspec
from msgspec import Meta, Struct

from monitor.errors import InputError

FORMAT, VERSION = "edgewatch-ensemble", 1
MOST_PHASES = 50  # each is a metric label

Features = Literal["binary", "continuous"]
Voting = Literal["majority", "error", "confidence"]
ThresholdRule = Literal["significance", "monte-carlo"]
Share = Annotated[float, Meta(ge=0, le=1)]


class Seasons(Struct, kw_only=True):
    """Each series' mean and standard deviation in each season. The last column is over all seasons."""

    cycle: str
    unit: Annotated[int, Meta(ge=1, le=2**60)]  # microseconds in a season, unless the cycle is in months
    seasons: list[Annotated[int, Meta(ge=0, le=2**60)]]
    names: list[str]
    means: list[list[float]]
    sds: list[list[Annotated[float, Meta(gt=0)]]]

    def __post_init__(self) -> None:
        for table in (self.means, self.sds):
            if len(table) != len(self.names) or any(len(row) != len(self.seasons) + 1 for row in table):
                raise ValueError("the seasons' tables do not match their names")


class Recipe(Struct, kw_only=True):
    """How a period becomes a network, its communities and its features."""

    source: Literal["events", "series"]
    window: str  # empty if the periods came from a table of phases
    origin: str
    gamma: Annotated[float, Meta(ge=0.5, le=1)]
    mu: Share
    alpha: Annotated[float, Meta(gt=0, lt=1)]
    min_size: Annotated[int, Meta(ge=2)]
    min_weight: float
    correlation_threshold: Share
    threshold_rule: ThresholdRule
    parts: Annotated[int, Meta(ge=1, le=1000)] = 1  # the features of each vertex
    seasons: Seasons | None = None


class Node(Struct, kw_only=True, omit_defaults=True):
    """A leaf has `shares`. Any other node leads to `low` if its feature is at most `threshold`."""

    shares: list[Share] = []  # by phase, among the training periods that end here; phases weigh alike
    feature: int = 0
    threshold: float = 0
    low: int = 0
    high: int = 0


class Classifier(Struct, kw_only=True):
    """Its one binary feature is whether the community is there; its continuous ones are its members'."""

    members: Annotated[list[str], Meta(min_length=1)]
    error: Annotated[float, Meta(gt=0, lt=1)]  # in training, smoothed
    nodes: Annotated[list[Node], Meta(min_length=1)]

    def shares(self, features: Sequence[float]) -> list[float]:
        """Nothing, if a feature that it needs is missing."""
        node = self.nodes[0]
        while not node.shares:
            if math.isnan(value := features[node.feature]):
                return []
            node = self.nodes[node.low if value <= node.threshold else node.high]
        return node.shares


class Ensemble(Struct, kw_only=True):
    format: str = FORMAT
    version: int = VERSION
    phases: Annotated[list[str], Meta(min_length=2, max_length=MOST_PHASES)]  # the commonest first
    recipe: Recipe
    seeds: list[str] | None  # None if every vertex is one
    features: Features
    voting: Voting
    classifiers: list[Classifier]

    def __post_init__(self) -> None:
        for classifier in self.classifiers:
            width = 1 if self.features == "binary" else len(classifier.members) * self.recipe.parts
            for place, node in enumerate(classifier.nodes):
                leads_on = all(place < child < len(classifier.nodes) for child in (node.low, node.high))
                is_split = not node.shares and leads_on and 0 <= node.feature < width
                if not is_split and len(node.shares) != len(self.phases):
                    raise ValueError("a classifier is not a tree")

    def vote(self, features: Sequence[Sequence[float]]) -> tuple[str, dict[str, float]]:
        """The winner and each phase's share of the votes, given each classifier's features.

        A leaf splits its vote among the phases that are commoner in it than chance: that a community of one
        phase is absent speaks for all the others. A tie goes to the phase that was commoner in training.
        """
        votes, chance = dict.fromkeys(self.phases, 0.0), 1 / len(self.phases) + 1e-9
        for classifier, own in zip(self.classifiers, features, strict=True):
            shares = dict(zip(self.phases, classifier.shares(own), strict=False))
            favoured = [phase for phase, share in shares.items() if share > chance]
            for phase in favoured:
                votes[phase] += self._weight(classifier, shares[phase]) / len(favoured)
        total = sum(votes.values()) or 1
        votes = {phase: round(count / total, 9) for phase, count in votes.items()}
        return max(votes, key=votes.__getitem__), votes

    def to_json(self) -> bytes:
        return msgspec.json.encode(self)

    @classmethod
    def from_json(cls, data: bytes | str) -> Self:
        try:
            return cls.from_builtins(msgspec.json.decode(data))
        except (msgspec.DecodeError, RecursionError, UnicodeError):
            raise InputError("it is not a saved ensemble") from None

    @classmethod
    def from_builtins(cls, saved: Any) -> Self:
        if not isinstance(saved, dict) or saved.get("format") != FORMAT:
            raise InputError("it is not a saved ensemble")
        if saved.get("version") != VERSION:
            raise InputError("the ensemble was saved by a newer edgewatch; upgrade to read it")
        try:
            return msgspec.convert(saved, cls)
        except msgspec.ValidationError as error:
            raise InputError(f"the ensemble is damaged: {error}") from None

    def _weight(self, classifier: Classifier, confidence: float) -> float:
        if self.voting == "error":  # the log odds of being right, against a guess
            return max(math.log((1 - classifier.error) / classifier.error * (len(self.phases) - 1)), 0)
        return confidence if self.voting == "confidence" else 1
