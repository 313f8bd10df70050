"""Runs steps 3 to 7 on labelled periods: once on all of them, and once without each for validation."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from monitor.communities.cliques import Cliques
from monitor.detectors.contrast import trees
from monitor.detectors.contrast.conservation import (
    Contrasts,
    Presence,
    contrasts_in,
    distinct_communities,
    presence_of,
)
from monitor.detectors.contrast.model import MAX_PHASES, Classifier, Ensemble
from monitor.detectors.contrast.options import ALL_SEEDS, CART_SEEDS, ContrastOptions
from monitor.detectors.contrast.periods import PeriodData
from monitor.detectors.contrast.sets import incidence, representatives
from monitor.errors import InputError
from monitor.util.arrays import Bools, Floats, Ints
from monitor.util.budget import Budget
from monitor.util.wording import short_list

_CLASSIFIER_STEPS = 100_000


class Seeds(NamedTuple):
    """The seed vertices, around which communities are searched for."""

    is_seed: Bools
    groups: list[Ints]  # the vertices of each tree that chose some


class TrainedEnsemble(NamedTuple):
    """An ensemble, with the features that its classifiers see in every period, held out or not."""

    ensemble: Ensemble
    features: list[Floats]  # for each classifier, a row for each period


class Trainer:
    """Chooses seeds, finds contrasts and trains ensembles on one set of labelled periods.

    Each step takes `is_known`, a mask of the periods whose labels it may use, so the same code serves every
    fold of the cross-validation. The communities of each network are cached between folds.
    """

    def __init__(self, periods: PeriodData, options: ContrastOptions, budget: Budget) -> None:
        counts = Counter(str(period.phase) for period in periods.periods)
        if not 2 <= len(counts) <= MAX_PHASES:
            raise InputError(
                f"a contrast needs 2 to {MAX_PHASES} phases, but there is {short_list(list(counts))}"
            )
        self.phases = sorted(counts, key=lambda phase: (-counts[phase], phase))
        self.labels = np.array([self.phases.index(str(period.phase)) for period in periods.periods])
        self.all_periods = np.ones(len(self.labels), np.bool_)
        if options.seeds == CART_SEEDS or options.features == "continuous":
            periods = periods.with_table(budget, options.season)
        self.periods, self._options, self._budget = periods, options, budget
        self._presence_cache: tuple[Bools, Presence] | None = None
        self._community_cache: tuple[Bools, Cliques, Bools] | None = None
        max_degree = max(int(network.degrees(1 + len(periods.names)).max()) for network in periods.networks)
        # No community has more than max_degree / γ + 1 members, so a small μ asks for just one seed.
        self._one_seed_suffices = options.mu * (max_degree / options.gamma + 1) <= 1

    def seeds(self, is_known: Bools) -> Seeds:
        """Step 3: returns the seeds that the options name, or those that decision trees choose."""
        names, table, chosen = self.periods.names, self.periods.table, self._options.seeds
        if chosen != CART_SEEDS or table is None:
            return Seeds(self.periods.vertex_mask(None if chosen == ALL_SEEDS else chosen), [])
        groups = trees.seed_groups(table[is_known], self.labels[is_known], self._options, self._budget)
        is_seed = np.zeros(len(names), np.bool_)
        for group in groups:
            is_seed[group] = True
        return Seeds(is_seed, groups)

    def contrasts(self, seeds: Seeds, is_known: Bools) -> Contrasts:
        """Steps 5 and 6: returns the contrast communities around these seeds."""
        if self._presence_cache is None or not np.array_equal(self._presence_cache[0], seeds.is_seed):
            communities, occurs = self._communities(seeds.is_seed)
            presence = presence_of(communities, occurs, self.labels, self._options, self._budget)
            self._presence_cache = seeds.is_seed, presence
        return contrasts_in(self._presence_cache[1], self.labels, is_known, self._options, self._budget)

    def candidate_count(self, seeds: Seeds) -> int:
        """How many distinct communities the contrasts were selected from."""
        return self._communities(seeds.is_seed)[0].total

    def train(self, seeds: Seeds, contrasts: Contrasts, is_known: Bools) -> TrainedEnsemble:
        """Step 7: fits a classifier to each of the strongest contrasts that are not variants of each other.

        If there is no contrast and features are continuous, it fits one to each group of seeds instead.
        Classifiers below `min_skill` are dropped.
        """
        options, presence = self._options, contrasts.presence
        chosen: list[tuple[Ints, Bools]] = []
        for phase in range(len(self.phases)):
            in_phase = presence.take(np.flatnonzero(contrasts.phase == phase))
            rows = np.unique(representatives(in_phase.communities, options.alpha, options.classifiers))
            chosen += [
                (in_phase.communities.members_of(row).astype(int), in_phase.recurs[row])
                for row in rows[rows >= 0]
            ]
        if not chosen and options.features == "continuous":
            given = [np.flatnonzero(seeds.is_seed)] if options.seeds != ALL_SEEDS else []
            chosen = [(group, self.all_periods) for group in seeds.groups or given if len(group)]
        fitted = [self._classifier(members, recurs, is_known) for members, recurs in chosen]
        fitted = [pair for pair in fitted if trees.skill(pair[0], len(self.phases)) >= options.min_skill]
        ensemble = Ensemble(
            phases=self.phases,
            recipe=self.periods.recipe,
            seeds=None if options.seeds == ALL_SEEDS else self.names_of(np.flatnonzero(seeds.is_seed)),
            features=options.features,
            voting=options.voting,
            classifiers=[classifier for classifier, _ in fitted],
        )
        return TrainedEnsemble(ensemble, [features for _, features in fitted])

    def confusion(self) -> Ints:
        """Returns the leave-one-out confusion matrix, by true and then predicted phase.

        Seeds, contrasts and classifiers are all chosen again in each fold. Choosing any of them once on all
        periods would leak the held-out label and inflate the scores.
        """
        folds = [np.arange(len(self.labels)) != held_out for held_out in range(len(self.labels))]
        is_fixed = self._options.seeds != CART_SEEDS
        seeds = [self.seeds(self.all_periods)] * len(folds) if is_fixed else list(map(self.seeds, folds))
        if self._one_seed_suffices and not is_fixed:
            # One search around the seeds of all folds fills the cache for each of them.
            self._communities(np.any([fold_seeds.is_seed for fold_seeds in seeds], axis=0))
        confusion = np.zeros((len(self.phases),) * 2, np.int64)
        for held_out, (is_known, fold_seeds) in enumerate(zip(folds, seeds, strict=True)):
            ensemble, features = self.train(fold_seeds, self.contrasts(fold_seeds, is_known), is_known)
            predicted, _ = ensemble.vote([rows[held_out].tolist() for rows in features])
            confusion[self.labels[held_out], self.phases.index(predicted)] += 1
        return confusion

    def names_of(self, vertices: Ints) -> list[str]:
        return [self.periods.names[vertex] for vertex in vertices.tolist()]

    def _communities(self, is_seed: Bools) -> tuple[Cliques, Bools]:
        """Returns the distinct communities around these seeds, and which networks have each."""
        if self._community_cache is None or not self._can_reuse(self._community_cache[0], is_seed):
            self._community_cache = (
                is_seed,
                *distinct_communities(self.periods.communities(is_seed, self._budget), self._budget),
            )
        _, communities, occurs = self._community_cache
        is_seeded = incidence(communities, len(is_seed)) @ is_seed >= (self._options.mu > 0)
        return communities.where(is_seeded), occurs[is_seeded]

    def _can_reuse(self, searched: Bools, is_seed: Bools) -> bool:
        """Whether the search around the seeds `searched` found every community around these seeds.

        When one seed is enough for a community, the result for a superset of the seeds only needs filtering.
        """
        is_new = is_seed & ~searched if self._one_seed_suffices else is_seed != searched
        return not is_new.any()

    def _classifier(self, members: Ints, recurs: Bools, is_known: Bools) -> tuple[Classifier, Floats]:
        """Fits one community's classifier on the known periods. Also returns its features in all periods."""
        self._budget.spend(_CLASSIFIER_STEPS)
        names, labels, phases = self.names_of(members), self.labels[is_known], len(self.phases)
        if self._options.features == "binary" or self.periods.table is None:
            fitted = trees.binary_classifier(names, recurs[is_known], labels, phases)
            return fitted, recurs[:, None].astype(float)
        table = self.periods.table[:, members]
        fitted = trees.continuous_classifier(
            names, table[is_known], labels, phases, self._options.seed, self._budget
        )
        return fitted, table.reshape(len(table), -1)


def skill_scores(confusion: Ints) -> tuple[float, float, float]:
    """Returns the accuracy and the Heidke and Peirce skill scores (Jolliffe and Stephenson 2003)."""
    shares = confusion / confusion.sum()
    observed, predicted = shares.sum(axis=1), shares.sum(axis=0)
    accuracy, chance = float(shares.trace()), float((observed * predicted).sum())
    return (
        accuracy,
        (accuracy - chance) / (1 - chance),
        (accuracy - chance) / (1 - float((observed**2).sum())),
    )
