"""A user's own descriptions, `edgewatch inspect`, and the soundness of the built-in descriptions."""

import re

import msgspec
import pytest
from click.testing import CliRunner

from monitor import InputError
from streams.cli.inspect import inspect
from streams.readers.descriptions.catalog import builtin_descriptions
from streams.readers.descriptions.schema import check_description
from streams.readers.inspection import inspect_file
from streams.readers.options import ReadOptions
from tests.streams.readers.helpers import LOGS, from_topic, opened, told
from tests.support.shared import ROOT

ENDS = '[fields]\nsrc = "a"\ndst = "b"\n'


@pytest.mark.parametrize("name", builtin_descriptions())
def test_a_builtin_description_would_pass_as_a_users_and_is_in_the_manual(name):
    description = builtin_descriptions()[name]
    check_description(msgspec.structs.replace(description, is_builtin=False))
    (row,) = re.findall(rf"^\| `{name}`.*", (ROOT / "docs" / "formats.md").read_text(), re.MULTILINE)
    assert description.preset
    assert f"| {description.delay} |" in row


@pytest.mark.parametrize("path", sorted((LOGS / "formats").iterdir()), ids=lambda path: path.name)
def test_what_inspect_prints_is_a_description_that_reads_the_file_alike(path, save):
    printed = CliRunner().invoke(inspect, [str(path)], catch_exceptions=False).stdout
    assert "# The first events:\n# {" in printed
    assert told(*opened(path, format=str(save(printed, "my.toml")))) == told(*opened(path))


def test_inspect_starts_a_description_of_an_unknown_log(save):
    result = CliRunner().invoke(inspect, [str(save('{"at": 1, "who": "a", "whom\\u001b": "b"}'))])
    assert isinstance(result.exception, InputError)
    assert '#   "who"\n#   "whom\\u001b"\n' in result.stdout


def test_the_manuals_example_works_in_a_file_and_on_a_topic(save):
    page = (ROOT / "docs" / "describing.md").read_text()
    lines = re.search(r"```text\n(.*?)```", page, re.DOTALL)[1]
    form = str(save(re.search(r"```toml.*\n((?s:.*?))```", page)[1], "vault.toml"))
    expected = ["00:01 10.0.0.1 db1 tcp/5432 ok", "00:02 10.0.0.2 db2 tcp/22 failed"]
    assert told(*opened(save(lines), format=form, year=2024, strict=True)) == expected
    batches, rejections = from_topic(lines.splitlines(), format=form)
    assert (told(*batches), rejections) == (expected, [])


@pytest.mark.parametrize("ends", [("client", "@host"), ("@host", "client")])
@pytest.mark.parametrize(
    "texts",
    [
        ["client=10.0.0.1 user=ann"],
        ['{"client": "10.0.0.1", "message": "hello"}'],
        ["client,user", "10.0.0.1,ann"],
    ],
    ids=["pairs", "json", "table"],
)
def test_either_end_may_be_the_host_in_a_wrapper(texts, ends, save):
    lines = [f"2024-03-14T08:00:01Z jump vault[7]: {text}" for text in texts]
    lines.append("2024-03-14T08:00:02Z jump cron[1]: job=backup state=done")
    path, (src, dst) = save("\n".join(lines)), ends
    expected = [f"00:01 {src} {dst}".replace("client", "10.0.0.1").replace("@host", "jump")]
    columns = (f"src={src}", f"dst={dst}")
    form = save("\n".join(inspect_file(str(path), ReadOptions(columns=columns), 1)), "my.toml")
    for options in ({"columns": columns}, {"format": str(form)}):
        assert told(*opened(path, strict=True, **options)) == expected
        batches, rejections = from_topic(lines, **options)
        assert (told(*batches), rejections) == (expected, [])


def test_a_users_pattern_cannot_stall_a_reader(save):
    form = save(f"[[lines]]\npattern = '^(?P<a>(x+)+)+y (?P<b>(x*)*)$'\n{ENDS}", "slow.toml")
    batches, rejections = from_topic(["x" * 16_000, "x" * 2_000_000, "xy x"], format=str(form))
    assert ([rejection.position for rejection in rejections], len(told(*batches))) == ([0, 1], 1)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("title = ", "Invalid value"),
        ("titel = 'x'", "did you mean 'title'"),
        ("[fields]\nsrc = 'a'", "which field is dst"),
        (ENDS + "tim = 'c'", "did you mean 'time'"),
        ("delay = 'soon'\n" + ENDS, "soon"),
        (ENDS + "[[rules]]\nwhen = { kin = 'x' }", "unknown role 'kin'"),
        (ENDS + "[[lines]]\npattern = '(?P<a>.)(?P<c>.)'", "unknown field 'b'"),
        (ENDS + "[[lines]]\npattern = '(?P<a>.)(?P<b>.)\\1'", "not in RE2's syntax"),
        (ENDS + "[[lines]]\npattern = '(?P<a>.{999}.{999})(?P<b>.{999}.{999})'", "too large"),
    ],
)
def test_a_faulty_description_is_refused_with_its_cause(text, cause, save):
    with pytest.raises(InputError, match=f"--format: .*my.toml: .*{cause}"):
        ReadOptions(format=str(save(text, "my.toml")))
