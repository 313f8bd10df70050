from types import SimpleNamespace

import pytest

from streams.web.report import write_report


@pytest.mark.parametrize("exists", [False, True])
def test_only_its_owner_may_read_a_report(tmp_path, exists):
    path = tmp_path / "report.html"
    if exists:
        path.touch(0o644)
    write_report(path, SimpleNamespace(graphs=list), [])
    assert path.stat().st_mode & 0o777 == 0o600


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("events.csv", "ends in .html"),
        ("absent/report.html", "does not exist"),
        ("loop/report.html", "symbolic links"),
        (f"{'x' * 300}.html", "too long"),
    ],
    ids=["ending", "folder", "loop", "length"],
)
def test_an_unfit_report_path_is_refused_before_any_work(cli, tmp_path, name, cause):
    (tmp_path / "loop").symlink_to("loop")
    run = cli("replay", "--report", tmp_path / name, tmp_path / "unread.csv")
    assert (run.status, "--report" in run.err, cause in run.err) == (2, True, True)
