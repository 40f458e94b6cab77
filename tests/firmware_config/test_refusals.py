"""Files that would exhaust the parser, and refusals in plain words."""

import re
import tomllib
from pathlib import Path

import pytest

from tests.commands import command
from tests.support import refused
from windhil.firmware_config.errors import InputError
from windhil.firmware_config.files.toml_text import parse_toml
from windhil.firmware_config.plain_errors import PATTERNS

ROOT = Path(__file__).parents[2]
DOTS = ".".join("a" * 30_000)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (f"# a.b\n{DOTS} = 1", "line 2 has 30,000 dotted parts, and the limit is 20"),
        (f"[{DOTS}]", "30,000 dotted parts"),
        (f"x = {{ {DOTS} = 1 }}", "30,000 dotted parts"),
        (" . ".join(['"a"', "'b'"] * 15_000) + " = 1", "30,000 dotted parts"),
        ("".join(f"k{n}.{DOTS[:35]} = 1\n" for n in range(3000)), "limit of 50,000 tables"),
        ("x = " + '"\\' * 30_000, "not valid TOML"),
        ("x = " + "[" * 5000, "nested hundreds deep"),
        ('id = "."', "id: '.' would mean a folder"),
        ('id = ".."', "id: '..' would mean a folder"),
        ("wind.storm = []", "wind.storm: the number of entries should be at least 1, not 0"),
        ('[commands.senders."a b"]\nkey_env = "K"', "should be 1 to 64 letters, digits or the"),
    ],
    ids=lambda value: value[:20],
)
def test_a_site_is_refused_with_its_cause(tmp_path, text, cause):
    (tmp_path / "site.toml").write_text(text)
    refused(command("check", tmp_path), "site.toml", cause)


def test_dots_in_text_and_comments_are_no_keys():
    dots = DOTS[:99]
    text = (
        f'a = "\\"{dots}" # {dots}\nb = \'{dots}\'\nc = """\n"{dots}""""\nd = \'\'\'{dots}\n\'\'\''
    )
    assert parse_toml(text) == tomllib.loads(text)
    with pytest.raises(InputError, match="line 7 has 50 dotted parts"):
        parse_toml(f"{text}\n{dots} = 1")


def test_every_pattern_of_a_schema_has_its_words():
    sources = [*ROOT.glob("firmware_config/**/*.py"), *ROOT.glob("windhil/**/*.py")]
    sources += ROOT.glob("hil/**/*.py")
    text = "".join(path.read_text() for path in sources)
    patterns = set(re.findall(r'Field\(pattern=r?"([^"]+)"', text))
    assert len(patterns) > 3
    assert patterns <= PATTERNS.keys()
