"""A trained ensemble of classifiers, and its JSON form.

That form is a released format which holds only data. Every field name in this module is one of its keys.
"""

import math
from collections.abc import Sequence
from typing import Annotated, Any, Literal, Self

import msgspec
from msgspec import Meta, Struct

from monitor.errors import InputError

FORMAT, VERSION = "edgewatch-ensemble", 1
MAX_PHASES = 50  # each is a metric label

Features = Literal["binary", "continuous"]
Voting = Literal["majority", "error", "confidence"]
ThresholdRule = Literal["significance", "monte-carlo"]
Share = Annotated[float, Meta(ge=0, le=1)]


class Seasons(Struct, kw_only=True):
    """Each series' mean and standard deviation in each season of a cycle.

    `means` and `sds` have a row for each of `names`, and a column for each of `seasons` followed by one for
    all seasons together.
    """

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
    """The settings that turn a period's data into a network, communities and features.

    An ensemble stores them, so that new data is prepared exactly as its training data was.
    """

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
    parts: Annotated[int, Meta(ge=1, le=1000)] = 1  # the number of features of each vertex
    seasons: Seasons | None = None


class TreeNode(Struct, kw_only=True, omit_defaults=True):
    """A node of a decision tree. It is a leaf if it has `shares`.

    Any other node leads to the node at index `low` if its feature is at most `threshold`, and else to `high`.
    """

    shares: list[Share] = []  # by phase, among the training periods that end here; phases weigh alike
    feature: int = 0
    threshold: float = 0
    low: int = 0
    high: int = 0


class Classifier(Struct, kw_only=True):
    """A decision tree over the features of one community. Its root is `nodes[0]`.

    With binary features it has one input: whether the period's network has a corresponding community. With
    continuous features its inputs are those of the `members`, one member after another.
    """

    members: Annotated[list[str], Meta(min_length=1)]
    error: Annotated[float, Meta(gt=0, lt=1)]  # in training, smoothed
    nodes: Annotated[list[TreeNode], Meta(min_length=1)]

    def shares(self, features: Sequence[float]) -> list[float]:
        """Returns each phase's share of the leaf that `features` reach, or [] if a needed feature is NaN."""
        node = self.nodes[0]
        while not node.shares:
            if math.isnan(value := features[node.feature]):
                return []
            node = self.nodes[node.low if value <= node.threshold else node.high]
        return node.shares


class Ensemble(Struct, kw_only=True):
    """Classifiers that vote on the phase of a period, each from one contrast community.

    Get one from `contrast_communities` or `from_json` rather than building it, and apply it with
    `predict_phases`.

    Args:
        format: The marker that identifies a saved ensemble.
        version: The version of the saved format.
        phases: The phases that it tells apart, the commonest in training first.
        recipe: How a period's data is prepared.
        seeds: The names of the seed vertices, or None if every vertex is a seed.
        features: What the classifiers see: "binary" or "continuous".
        voting: How their votes are weighted: "majority", "error" or "confidence".
        classifiers: The decision trees.

    Example:
        >>> from monitor.detectors.contrast import contrast_communities
        >>> day, night = [("a", "b"), ("b", "c"), ("a", "c")], [("a", "x"), ("x", "y"), ("a", "y")]
        >>> ensemble = contrast_communities([day, night] * 3, ["day", "night"] * 3)[-1].ensemble
        >>> saved = ensemble.to_json()
        >>> saved
        b'{"format":"edgewatch-ensemble","version":1,"phases":["day","night"],...}'
        >>> Ensemble.from_json(saved) == ensemble
        True
    """

    format: str = FORMAT
    version: int = VERSION
    phases: Annotated[list[str], Meta(min_length=2, max_length=MAX_PHASES)]  # the commonest first
    recipe: Recipe
    seeds: list[str] | None  # None if every vertex is one
    features: Features
    voting: Voting
    classifiers: list[Classifier]

    def __post_init__(self) -> None:
        """Checks the trees. Children must follow their parent, so that a damaged file cannot loop."""
        for classifier in self.classifiers:
            width = 1 if self.features == "binary" else len(classifier.members) * self.recipe.parts
            for index, node in enumerate(classifier.nodes):
                has_later_children = all(
                    index < child < len(classifier.nodes) for child in (node.low, node.high)
                )
                is_split = not node.shares and has_later_children and 0 <= node.feature < width
                if not is_split and len(node.shares) != len(self.phases):
                    raise ValueError("a classifier is not a tree")

    def vote(self, features: Sequence[Sequence[float]]) -> tuple[str, dict[str, float]]:
        """Returns the winning phase and each phase's share of the votes, given each classifier's features.

        A leaf splits its vote among the phases that are commoner in it than chance. So the absence of one
        phase's community is a vote for all the other phases. A tie goes to the phase that was commoner in
        training.
        """
        votes, chance = dict.fromkeys(self.phases, 0.0), 1 / len(self.phases) + 1e-9
        for classifier, classifier_features in zip(self.classifiers, features, strict=True):
            shares = dict(zip(self.phases, classifier.shares(classifier_features), strict=False))
            favoured = [phase for phase, share in shares.items() if share > chance]
            for phase in favoured:
                votes[phase] += self._weight(classifier, shares[phase]) / len(favoured)
        total = sum(votes.values()) or 1
        votes = {phase: round(count / total, 9) for phase, count in votes.items()}
        return max(votes, key=votes.__getitem__), votes

    def to_json(self) -> bytes:
        """Returns the saved form, which later versions can read."""
        return msgspec.json.encode(self)

    @classmethod
    def from_json(cls, data: bytes | str) -> Self:
        """Reads a saved ensemble.

        Args:
            data: What `to_json` returned, or the contents of a file that `--save` wrote.

        Raises:
            InputError: If it is something else, damaged or too new.
        """
        try:
            return cls.from_builtins(msgspec.json.decode(data))
        except (msgspec.DecodeError, RecursionError, UnicodeError):
            raise InputError("it is not a saved ensemble") from None

    @classmethod
    def from_builtins(cls, saved: Any) -> Self:
        """Like `from_json`, for JSON that is already decoded."""
        if not isinstance(saved, dict) or saved.get("format") != FORMAT:
            raise InputError("it is not a saved ensemble")
        if saved.get("version") != VERSION:
            raise InputError("the ensemble was saved by a newer edgewatch; upgrade to read it")
        try:
            return msgspec.convert(saved, cls)
        except msgspec.ValidationError as error:
            raise InputError(f"the ensemble is damaged: {error}") from None

    def _weight(self, classifier: Classifier, confidence: float) -> float:
        """Returns the weight of a classifier's vote. `confidence` is the phase's share of the leaf."""
        if self.voting == "error":  # the log odds of being right, against a guess
            return max(math.log((1 - classifier.error) / classifier.error * (len(self.phases) - 1)), 0)
        return confidence if self.voting == "confidence" else 1
