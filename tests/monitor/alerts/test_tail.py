import numpy as np
import pytest

from monitor.alerts.tail import ScoreTail

LAWS = {
    "normal": lambda random, count: random.normal(size=count),
    "gumbel": lambda random, count: random.gumbel(size=count),
    "lognormal": lambda random, count: random.lognormal(size=count),
    "pareto": lambda random, count: random.pareto(1.5, count),
}


def fitted(scores):
    return ScoreTail(np.arange(len(scores), dtype=float), scores)


@pytest.mark.parametrize("law", LAWS)
def test_the_threshold_keeps_the_budget_on_fresh_scores(law):
    random = np.random.default_rng(0)
    fresh = LAWS[law](random, 400_000)
    rates = [np.mean(fresh > fitted(LAWS[law](random, 1000)).threshold(168)) for _ in range(30)]
    assert 0.5 < np.median(rates) * 168 < 2


def test_a_few_huge_incidents_barely_move_it():
    scores = np.random.default_rng(0).gumbel(size=1000)
    assert fitted(np.append(scores, [1e4, 1e6, 1e9])).threshold(168) < 1.3 * fitted(scores).threshold(168)


def test_a_lasting_incident_counts_once():
    scores, calm, attacked = np.random.default_rng(0).gumbel(size=600), ScoreTail(), ScoreTail()
    for time, score in enumerate(scores):
        calm.add(time, score, str(time))
        attacked.add(time, *((500 + score, "attacker") if 300 <= time < 372 else (score, str(time))))
    assert attacked.threshold(168) == pytest.approx(calm.threshold(168), rel=0.25)


def test_the_probability_is_the_threshold_read_backwards():
    tail = fitted(np.random.default_rng(0).lognormal(size=1000))
    for interval in (3, 50, 5000):
        assert tail.probability(tail.threshold(interval)) == pytest.approx(1 / interval, rel=0.02)
    assert tail.probability(1e100) == 1e-9


def test_a_short_or_flat_history_gives_a_count_and_no_threshold():
    short = fitted(np.linspace(-2, 2, 9))
    assert [short.probability(score) for score in (2, 2.5, 7)] == [0.2, 0.1, 0.02]
    assert short.threshold(168) is None
    assert fitted(np.zeros(500)).threshold(168) is None
