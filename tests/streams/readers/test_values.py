"""Times, numbers and names."""

import pytest

from monitor.errors import InputError
from streams.readers.options import ReadOptions
from tests.streams.readers.helpers import edges, opened, read


def table(*times):
    return "time\tsrc\tdst\n" + "".join(f"{time}\ta\tb\n" for time in times)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        *((text, {}) for text in (
            "2024-03-14 13:05", "2024/3/14 1:05 PM", "14.03.2024 13:05:00", "3/14/24 13:05",
            "14-Mar-2024 13:05",
            "03/14/2024-13:05", "Thu, 14 Mar 2024 08:05:00 -0500 (CDT)", "Thu Mar 14 14:05:00 CET 2024",
            "20240314T130500Z", "14/Mar/2024:18:35:00 +0530", "1.7104215e9", "1710421500000000000",
            "2024-03-14T13:05:00,000Z", "Mar 14, 2024 @ 13:05:00.000",
        )),
        ("2024-03-14 09:05:00", {"timezone": "America/New_York"}),
        ("2024-03-14T13:05:00Z", {"timezone": "+02:00"}),
        ("45365.5451388889", {"time_format": "excel"}),
        ("74/2024 13h05", {"time_format": "%j/%Y %Hh%M"}),
    ],
)  # fmt: skip
def test_spellings_of_a_time(text, options, save):
    assert read(save(table(text)), **options) == [("2024-03-14T13:05:00Z", "a", "b")]


@pytest.mark.parametrize(
    ("times", "advice"),
    [
        (["01/02/2024", "03/02/2024"], "--time-format dmy or --time-format mdy"),
        (["13/02/2024", "02/13/2024"], "--time-format dmy or --time-format mdy"),
        (["45365", "45366"], "--time-format excel"),
    ],
)
def test_unclear_dates_stop_and_name_the_flag(times, advice, save):
    with pytest.raises(InputError, match=advice):
        opened(save(table(*times)))


def test_a_flag_or_another_file_settles_day_and_month(save):
    unclear, clear = save(table("01/02/2024")), save(table("13/02/2024"), "later")
    assert read(unclear, time_format="mdy")[0][0] == "2024-01-02T00:00:00Z"
    assert read(unclear, clear)[0][0] == "2024-02-01T00:00:00Z"


def weights(save, separator, *texts, **options):
    rows = [("time", "src", "dst", "weight"), *(("1", "a", "b", text) for text in texts)]
    path = save("\n".join(map(separator.join, rows)))
    return [weight for (weight,) in read(path, fields=["weight"], **options)]


def test_decimal_marks(save):
    assert weights(save, ";", "1.234", "2,5", "1 000,25", "") == [1234, 2.5, 1000.25, 1]
    assert weights(save, ";", "1.234", "2.5") == [1.234, 2.5]
    assert weights(save, ",", '"1,234"', "1.234", "1e-3") == [1234, 1.234, 0.001]
    assert weights(save, ";", "1,234", decimal="comma") == [1.234]
    with pytest.raises(InputError, match="--decimal point or --decimal comma"):
        weights(save, ";", "1,234")


def recipients(save, text, **options):
    return [name for (name,) in read(save(f"time\tsrc\tdst\n1\ta\t{text}\n"), fields=["dst"], **options)]


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("Lee, Ann <ANN@x.org>; bob@x.org (Bob)", ["ann@x.org", "bob@x.org"]),
        ("a@x.org b@x.org", ["a@x.org", "b@x.org"]),
        ("172.016.000.020", ["172.16.0.20"]),
        ("::FFFF:10.0.0.1", ["10.0.0.1"]),
        ("[2001:DB8:0::1]", ["2001:db8::1"]),
        ("Zoe\u0308", ["Zoë"]),
        *((text, [text]) for text in ("007", "Lee, Ann", "Lunch @ Noon", "00:1A:2B:3C:4D:5E", "Null")),
    ],
)
def test_names(text, names, save):
    assert recipients(save, text) == names


def test_folding(save):
    assert recipients(save, "Ann <ann@X.org>", fold_domains=True) == ["x.org"]
    assert recipients(save, "10.1.2.3", fold_subnets="16") == ["10.1.0.0/16"]
    assert recipients(save, "2001:db8:1:2::9", fold_subnets="24,48") == ["2001:db8:1::/48"]


def test_pseudonyms_are_keyed_stable_and_safe_to_apply_twice(save):
    (name,) = recipients(save, "Ann <ann@x.org>", pseudonym_key="one")
    assert recipients(save, "ann@x.org", pseudonym_key_file=str(save("one\n", "key"))) == [name]
    assert recipients(save, name, pseudonym_key="one") == [name]
    assert recipients(save, "ann@x.org", pseudonym_key="two") != [name]


def test_no_name_survives_beside_pseudonyms(save):
    log = opened(save("time,src,dst\n1,ann,bob\n2,ann,bob\nann,bob,cy\n3,ann\n"), pseudonym_key="k")
    kept = repr([list(log.rejections()), log.warnings(), [list(batch.names) for batch in log], edges(*log)])
    assert log.skipped == 2
    assert "ann" not in kept and "bob" not in kept


@pytest.mark.parametrize(
    ("setting", "value"),
    [
        ("timezone", "Mars"),
        ("columns", "scr=a"),
        ("time_format", "%Q"),
        ("encoding", "hex"),
        ("fold_subnets", "33"),
    ],
)
def test_a_wrong_setting_names_its_flag(setting, value):
    with pytest.raises(InputError, match="--" + setting.replace("_", "-")):
        ReadOptions(**{setting: value})
