import json
from itertools import combinations

import pytest

from monitor import EdgeBatch, InputError, Monitor, Settings
from streams.checkpoint import decode_state, encode_state
from streams.metrics import Metrics
from tests.support.phases import events, network, planted, reported
from tests.support.shared import ROOT

PHASES = ["calm", "calm", "storm"] * 4
LABELS = {str(3600 * hour): phase for hour, phase in enumerate(PHASES)}
ENSEMBLE = json.loads((ROOT / "tests/fixtures/ensembles/version1-binary.json").read_bytes())


def settings_with(window="1h", **own):
    options = {"contrast": own}
    return Settings(
        window=window, tau=3, ell=3, communities=False, detectors="contrast", detector_options=options
    )


def findings(records, hour=None):
    found = [record for record in records if record.type == "finding"]
    return [each for each in found if hour is None or each.start == f"1970-01-01T{hour:02}:00:00Z"]


def test_the_operators_labels_are_the_phases():
    monitor = Monitor(settings_with(phases=LABELS, history=3))
    records = monitor.update(events([*PHASES, "calm"])) + monitor.flush()
    assert findings(records)[0].start == "1970-01-01T05:00:00Z"  # the second storm
    assert reported(findings(records, 11)) == planted("calm", "storm")
    assert findings(records, 11)[0].networks == {"calm": 3, "storm": 3}
    assert findings(records, 12) == []  # it has no label


def test_without_labels_alerting_windows_stand_against_quiet_ones():
    gang = [f"gang{number}" for number in range(9)]
    monitor, records = Monitor(settings_with()), []
    for hour in range(24):
        src, dst = zip(
            *network("calm", hour), *(combinations(gang, 2) if hour in (8, 15, 22) else ()), strict=True
        )
        records += monitor.update(EdgeBatch(time=[3600 * hour] * len(src), src=src, dst=dst))
    assert reported(findings(records, 22)) == {("alerting", *gang)}


def test_a_restart_changes_nothing():
    settings = settings_with(phases=LABELS, ensemble=ENSEMBLE, every=2)
    expected = Monitor(settings).update(events(PHASES))
    monitor = Monitor(settings)
    records = monitor.update(events(PHASES[:7]))
    monitor = Monitor.restore(settings, decode_state(encode_state(monitor.state())))
    assert records + monitor.update(events(PHASES[7:], first=7)) == expected
    assert {each.kind for each in findings(expected)} == {"prediction", "community", "ensemble"}


def test_a_saved_ensembles_prediction_is_a_metric():
    monitor, metrics = Monitor(settings_with(ensemble=ENSEMBLE)), Metrics()
    for hour, phase in enumerate(PHASES):
        records = monitor.update(events([phase], first=hour)) + monitor.flush()
        assert [each.phase for each in findings(records)] == [phase]
        metrics.count(records)
        for name in ("edgewatch_predicted_phase", "edgewatch_phase_votes_ratio"):
            for label in ("calm", "storm"):
                assert metrics.registry.get_sample_value(name, {"graph": "default", "phase": label}) == (
                    label == phase
                )


def test_settings_that_do_not_suit_are_refused():
    with pytest.raises(InputError, match="the ensemble needs --window 1h"):
        settings_with(window="1d", ensemble=ENSEMBLE)
    with pytest.raises(InputError, match="min_weight needs --weighted"):
        settings_with(min_weight=2)
