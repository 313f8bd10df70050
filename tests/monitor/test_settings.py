import pytest

from monitor import InputError, Monitor, Settings
from tests.support.playing import batch, of_type, restarted, star, timed


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"window": "7 days"}, "--window: '7 days' is not a duration"),
        ({"window": 3600}, "--window: 3600 is not text, such as '7d'"),
        ({"window": "0s"}, "--window: a window must be longer than zero"),
        ({"lifetime": "10d"}, "--lifetime: '10d' is not a whole number of windows"),
        ({"window": "1mo", "lifetime": "60d"}, "not a whole number of windows"),
        ({"tau": -1}, "--tau: -1 is not a whole number that is at least 0"),
        ({"threshold": "inf"}, "--threshold: 'inf' is not"),
        ({"stats": "psi3"}, "is not among psi0, phi0"),
        ({"origin": "noon"}, "--origin: 'noon' is not"),
        ({"false_alarms": "weekly"}, "--false-alarms: 'weekly' is not a rate"),
        ({"preset": "web"}, "--preset: 'web' is not among none, mail, network, mail-server"),
        ({"graphs": {"lab": {"tao": 3}}}, "graph 'lab': unknown setting 'tao'; did you mean 'tau'?"),
    ],
)
def test_a_wrong_setting_gets_one_sentence(changes, message):
    with pytest.raises(InputError) as error:
        Settings(**changes)
    assert message in str(error.value)


def test_given_values_lie_over_the_preset():
    chosen = Settings(preset="network", window="7d", graphs={"post": {"preset": "mail", "tau": 3}})
    assert (chosen.window, chosen.seasonal, chosen.stats) == ("7d", True, ())
    own = chosen.for_graph("post")
    assert (own.stats, own.tau, own.seasonal, own.weighted) == (("psi0", "psi1"), 3, False, False)


@pytest.mark.parametrize("shared", ["mail", "network", "mail-server"])
@pytest.mark.parametrize("own", ["mail", "network", "mail-server"])
def test_a_graphs_preset_replaces_the_whole_of_the_shared_one(shared, own):
    assert Settings(preset=shared, graphs={"post": {"preset": own}}).for_graph("post") == Settings(preset=own)


def test_other_things_than_settings_and_batches_are_refused_at_once():
    with pytest.raises(TypeError, match=r"takes Settings\(...\), not dict"):
        Monitor({"window": "1h"})
    with pytest.raises(TypeError, match=r"takes EdgeBatch\(.*not list"):
        Monitor().update([{"time": 0, "src": "a", "dst": "b"}])


def started():
    monitor = Monitor(Settings(window="60s", tau=0, ell=0, threshold=9))
    monitor.update(batch(timed([star("a", 7)])))
    return monitor


def test_state_outlives_a_new_threshold_and_another_spelling():
    monitor = restarted(started(), Settings(window="1m", tau=0, ell=0, threshold=6))
    assert [alert.center for alert in of_type(monitor.flush(), "alert")] == ["a"]


def test_state_that_no_longer_fits_is_refused_with_the_cause():
    with pytest.raises(InputError, match=r"built with --tau 0, not --tau 3$"):
        restarted(started(), Settings(window="60s", tau=3, ell=0))


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("window", "2h"),
        ("origin", "5m"),
        ("lifetime", "forever"),
        ("direction", "in"),
        ("weighted", False),
        ("stats", "psi1"),
        ("tau", 3),
        ("ell", 3),
        ("seasonal", False),
        ("seasonal_stats", "psi0_out"),
        ("seasons", 14),
        ("communities", False),
        ("community_min_size", 4),
        ("community_min_weight", 2),
        ("community_representatives", True),
    ],
)
def test_each_setting_that_shapes_the_state_is_pinned(name, value):
    before = {"window": "1h", "weighted": True, "seasonal": True, "seasonal_stats": "psi0_in"}
    monitor = Monitor(Settings(**before))
    monitor.update(batch(timed([star("a", 2)])))
    with pytest.raises(
        InputError, match=f"built with --{name.replace('_', '-')}\\b|not --{name.replace('_', '-')}$"
    ):
        restarted(monitor, Settings(**before | {name: value}))
