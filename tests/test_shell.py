"""What we print for the user to copy reaches the program as it is."""

import re
import subprocess

import pandas as pd
import pytest

from evolve import shell, storage
from tests.support import POSIX_ONLY, cli, made_up

NAMES = ["$(echo run) $5", "`id`", "it's", 'a "b"', "a\\", "100%PATH%", "!x", "a;b|c", "~", "*", ""]


def through_sh(text):
    return subprocess.check_output(["sh", "-c", f"printf '<%s>' {text}"], text=True)


@POSIX_ONLY
@pytest.mark.parametrize("name", NAMES)
def test_sh_passes_an_argument_on_as_it_is(name):
    assert through_sh(shell.quoted(name)) == f"<{name}>"
    assert through_sh(shell.command("resume", name)) == f"<evolve><resume><{name}>"


@pytest.mark.parametrize(
    ("kind", "text", "expected"),
    [
        ("cmd", r"C:\Users\me\run", r"C:\Users\me\run"),
        ("cmd", "C:\\My runs\\", '"C:\\My runs\\\\"'),
        ("cmd", 'a" & calc & "', '"a"" & calc & """'),
        ("cmd", "5%PATH%", '"5"^%"PATH"^%'),
        ("cmd", "R&D", '"R&D"'),
        ("pwsh", "$(calc) it's", "'$(calc) it''s'"),
    ],
)
def test_the_shells_of_windows_get_their_own_quotes(monkeypatch, kind, text, expected):
    monkeypatch.setattr(shell, "_users_shell", lambda: kind)
    assert shell.command(text) == f"evolve {expected}"


@POSIX_ONLY
@pytest.mark.parametrize("name", NAMES[:4])
def test_advice_that_names_a_zone_or_a_column_can_be_pasted(name, tmp_path):
    loads = made_up(60)
    long = pd.concat([loads.assign(zone=name, load=2 * loads["load"]), loads.assign(zone="z")])
    wide = loads.assign(**{f"{name} load": 2 * loads["load"]}).rename(columns={"load": "z load"})
    for table, pattern, expected in (
        (long, "--where (.*?), or add", f"<zone={name}>"),
        (wide.iloc[:, [0, 3, 1]], "--target (.*?), or add", f"<{name} load>"),
    ):
        table.to_csv(tmp_path / "load.csv", index=False)
        said = cli("check", tmp_path / "load.csv", code=2).stderr
        assert through_sh(re.search(pattern, said)[1]) == expected


@pytest.mark.parametrize("text", ["a\r=1+1", "a\n=1+1", "\r=1", "\n=1", "a\r\nb"])
def test_a_line_break_in_a_cell_stays_in_it(text, tmp_path):
    table = pd.DataFrame({"name": [text, "b"], text: [1.5, None]})
    storage.write(tmp_path / "table.csv", storage.csv_text(table))
    pd.testing.assert_frame_equal(storage.read_csv(tmp_path / "table.csv"), table)
