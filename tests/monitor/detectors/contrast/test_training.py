import networkx as nx
import numpy as np
import pytest

from monitor import InputError
from monitor.detectors.contrast import contrast_communities, predict_phases
from monitor.detectors.contrast.dense import Network
from monitor.detectors.contrast.discretising import discretised
from monitor.detectors.contrast.options import ContrastOptions
from monitor.detectors.contrast.periods import PeriodData, correlation_threshold
from monitor.detectors.contrast.phases import Period
from monitor.detectors.contrast.seasons import deseasoned, seasons_of
from monitor.detectors.contrast.training import Trainer, skill_scores
from monitor.series.correlation import Correlations
from monitor.series.table import series_of
from monitor.util.budget import Budget
from tests.naive import contrast as naive
from tests.support.phases import NAMES, PLANTED, network, planted, reported, series

TWO, THREE = ["calm", "storm"] * 6, ["calm", "storm", "thaw"] * 5


def networks(phases, first=0):
    return [network(phase, seed) for seed, phase in enumerate(phases, first)]


def drifting(seed, count=8):
    """Two phases of small graphs, each a noisy copy of its phase's."""
    random = np.random.default_rng(seed)
    bases = [set(nx.gnp_random_graph(9, 0.4, 2 * seed + phase).edges) for phase in range(2)]
    noise = [set(nx.gnp_random_graph(9, 0.08, int(random.integers(10**6))).edges) for _ in range(count)]
    return [sorted(bases[at % 2] ^ noise[at]) for at in range(count)], [str(at % 2) for at in range(count)]


@pytest.mark.parametrize("seed", range(15))
def test_contrasts_equal_the_definitions(seed):
    graphs, phases = drifting(seed)
    gamma, mu, seeds = (0.5, 0.75, 1)[seed % 3], (0.001, 0.4)[seed % 2], {0, 1, 2, 3} if seed > 7 else None
    thresholds = {
        "alpha": (0.5, 0.6)[seed % 2],
        "beta": (0.5, 0.6, 0.75)[seed // 5],
        "omega": (0.4, 0.5)[seed % 2],
    }
    findings = contrast_communities(
        graphs, phases, gamma=gamma, mu=mu, seeds=seeds or "all", validate=False, **thresholds
    )
    expected = naive.contrasts(
        [naive.communities(edges, seeds, gamma, mu, 3) for edges in graphs], phases, **thresholds
    )
    assert reported(findings) == {(phase, *sorted(map(str, members))) for phase, members in expected}


@pytest.mark.parametrize("features", ["binary", "continuous"])
@pytest.mark.parametrize("voting", ["majority", "error", "confidence"])
def test_planted_communities_are_recovered_exactly_and_predict(features, voting):
    findings = contrast_communities(networks(THREE), THREE, features=features, voting=voting)
    assert reported(findings) == planted(*PLANTED)
    assert findings[-1].accuracy >= (1 if features == "binary" else 0.8)
    predicted = predict_phases(findings[-1].ensemble, networks(THREE[:3], first=100))
    assert [each.phase for each in predicted] == THREE[:3]


def test_planted_communities_are_recovered_from_series():
    tables = [series(phase, seed) for seed, phase in enumerate(TWO)]
    findings = contrast_communities(tables, TWO, names=NAMES, series=True)
    assert reported(findings) == planted("calm", "storm")
    assert (findings[-1].accuracy, findings[-1].heidke, findings[-1].peirce) == (1, 1, 1)
    assert predict_phases(findings[-1].ensemble, [series("storm", 99)], names=NAMES)[0].phase == "storm"


def test_seeds_bound_the_search():
    assert reported(contrast_communities(networks(TWO), TWO, seeds=["storm3", "always0"])) == planted("storm")
    seeds, *findings = contrast_communities(networks(TWO), TWO, seeds="cart")
    assert len(set(seeds.members) & {*PLANTED["calm"], *PLANTED["storm"]}) >= 8
    assert reported(findings) == planted("calm", "storm")


@pytest.mark.parametrize("options", [{}, {"seeds": "cart", "features": "continuous", "seed_rounds": 2}])
def test_shuffled_phases_score_at_chance(options):
    phases = TWO + TWO[:4]
    graphs, random = networks(phases), np.random.default_rng(0)
    scores = [contrast_communities(graphs, random.permutation(phases), **options)[-1] for _ in range(12)]
    assert abs(np.mean([score.heidke for score in scores])) < 0.2
    assert abs(np.mean([score.accuracy for score in scores]) - 0.5) < 0.1


@pytest.mark.parametrize(
    "options",
    [{}, {"seeds": "cart", "seed_rounds": 3}, {"seeds": "cart", "mu": 0.2, "features": "continuous"}],
)
def test_each_fold_is_trained_as_if_its_period_did_not_exist(options):
    shown = ["calm"] * 7 + ["storm"] * 5
    graphs, phases = networks(shown), ["storm", *shown[1:-1], "calm"]  # two labels are wrong
    expected = {true: dict.fromkeys(shown, 0) for true in shown}
    for held, phase in enumerate(phases):
        rest = graphs[:held] + graphs[held + 1 :], phases[:held] + phases[held + 1 :]
        ensemble = contrast_communities(*rest, validate=False, **options)[-1].ensemble
        expected[phase][predict_phases(ensemble, [graphs[held]])[0].phase] += 1
    assert contrast_communities(graphs, phases, **options)[-1].confusion == expected
    assert expected["calm"]["storm"] > 0


def test_a_variant_is_reported_after_its_representative_and_gets_no_classifier():
    graphs = networks(TWO)
    graphs[1] += [("guest", member) for member in PLANTED["storm"]]
    findings = contrast_communities(graphs, TWO)
    representative, variant = (each for each in findings[:-1] if each.phase == "storm")
    assert (representative.members, representative.exact, representative.recurs) == (
        PLANTED["storm"],
        5,
        {"calm": 0, "storm": 6},
    )
    assert (variant.members, variant.variant_of) == (["guest", *PLANTED["storm"]], representative.rank)
    assert findings[-1].classifiers == 2


def test_skill_scores_of_finleys_tornado_forecasts():
    assert skill_scores(np.array([[28, 23], [72, 2680]])) == pytest.approx((0.966, 0.355, 0.523), abs=5e-4)


def test_cuts_equal_the_recursive_definition():
    random = np.random.default_rng(0)
    labels = random.integers(3, size=60)
    table = (labels[:, None] * np.linspace(0, 4, 80) + random.normal(size=(60, 80))).round(1)
    bins = discretised(table, labels)
    for column, column_bins in zip(table.T, bins.T, strict=True):
        cuts = naive.cuts(sorted(zip(column.tolist(), labels.tolist(), strict=True)))
        assert column_bins.tolist() == np.searchsorted(cuts, column, side="right").tolist()
    assert {0, 1, 2} <= set(bins.max(axis=0))


def test_deseasoning_standardises_each_month():
    times = [f"{year}-{month:02}-01" for year in range(2000, 2010) for month in range(1, 13)]
    values = np.random.default_rng(0).normal(size=(10, 12)) * np.arange(1, 13) + 50 * np.arange(12)
    table = series_of({"a": values.ravel(), "flat": np.full(120, 0.1)}, times=times)
    plain = deseasoned(table, seasons_of(table, "12mo")).values
    assert plain[0] == pytest.approx(((values - values.mean(axis=0)) / values.std(axis=0, ddof=1)).ravel())
    assert plain[1] == pytest.approx(0)


def test_a_shared_cycle_is_no_community_once_it_is_removed():
    cycle = 6 * np.sin(np.arange(40) * np.pi / 4)[:, None]
    tables = [series(phase, seed)[:, :24] + cycle for seed, phase in enumerate(TWO)]
    findings = contrast_communities(tables, TWO, names=NAMES[:24], series=True, season="8s", validate=False)
    assert reported(findings) == planted("calm", "storm")


def test_the_monte_carlo_threshold_equals_the_papers_sampling():
    random = np.random.default_rng(0)
    values = random.normal(size=(100, 20))
    strengths = np.abs(np.corrcoef(values)[np.triu_indices(100, 1)])
    samples = random.choice(strengths, (4000, len(strengths) // 10))
    sampled = np.quantile(np.quantile(samples, 0.95, axis=1, method="inverted_cdf"), 0.95)
    recipe = ContrastOptions(threshold_rule="monte-carlo").recipe("series")
    assert correlation_threshold(Correlations(values), 20, recipe, 0) == pytest.approx(sampled, abs=0.003)


@pytest.mark.parametrize("mu", [0.001, 0.5])
def test_counting_the_candidates_does_not_search_again(mu):
    options, budget = ContrastOptions(mu=mu), Budget(10**9)
    triangle = Network(*np.array([[0, 0, 1], [1, 2, 2]], np.int32))
    periods = PeriodData.of(
        "abc", [Period(0, 1, "x"), Period(1, 2, "y")], [triangle] * 2, options.recipe("events")
    )
    trainer = Trainer(periods, options, budget)
    seeds = trainer.seeds(trainer.all_periods)
    trainer.contrasts(seeds, trainer.all_periods)
    steps_left = budget.steps_left
    assert (trainer.candidate_count(seeds), budget.steps_left) == (1, steps_left)


def test_a_budget_that_ends_in_validation_keeps_the_communities():
    *findings, ensemble, notice = contrast_communities(
        networks(TWO), TWO, features="continuous", budget=10**7
    )
    assert reported(findings) == planted("calm", "storm")
    assert (ensemble.incomplete, ensemble.accuracy, notice.kind) == (True, None, "incomplete")


@pytest.mark.parametrize("options", [{}, {"seeds": "cart", "features": "continuous"}])
def test_empty_graphs_have_no_contrast(options):
    assert contrast_communities([[]] * 4, "abab", **options)[-1].communities == {"a": 0, "b": 0}


@pytest.mark.parametrize(
    ("phases", "options", "message"),
    [
        ("aa", {}, "needs 2 to 50 phases"),
        ("abc", {}, "2 graphs, but 3 phases"),
        ("ab", {"seeds": ["z"]}, "--seeds: none of z"),
        ("ab", {"gamma": 0.4}, "--gamma"),
        ("ab", {"omega": 0.7}, "--omega 0.7 is above --alpha"),
    ],
)
def test_bad_input_is_named(phases, options, message):
    with pytest.raises(InputError, match=message):
        contrast_communities([[(1, 2)]] * 2, phases, **options)


@pytest.mark.parametrize("unknown", [None, float("nan"), "Unknown", "?"])
@pytest.mark.parametrize("series", [False, True])
def test_a_graph_of_unknown_phase_is_left_out(unknown, series):
    group, rest = [("a", "b"), ("b", "c"), ("a", "c")], [("a", "b")]
    if series:
        waves = np.sin(np.outer([1, 2, 3], np.arange(40)))
        group, rest = dict.fromkeys("abc", waves[0]), dict(zip("abc", waves, strict=True))
    found, _ = contrast_communities([group, rest, group] * 3, ["day", "night", unknown] * 3, series=series)
    assert (found.members, found.phase, found.networks) == (list("abc"), "day", {"day": 3, "night": 3})
