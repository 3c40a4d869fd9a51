import pytest
from typer.main import get_command
from typer.testing import CliRunner

from equipoise.cli.main import app

COMMANDS = get_command(app).commands


def help_of(*words):
    done = CliRunner().invoke(app, [*words, "--help"], env={"COLUMNS": "200"})
    assert done.exit_code == 0
    return " ".join(done.stdout.split())


@pytest.mark.parametrize("words", [(), *((name,) for name in COMMANDS)], ids=" ".join)
def test_a_switch_is_shown_without_a_value(words):
    text = help_of(*words)
    assert "--help Show this message" in text
    assert "<bool>" not in text and "BOOLEAN" not in text


def test_other_flags_still_name_their_values():
    text = help_of("status")
    assert "--timeout SECONDS How long" in text and "--wait Keep asking" in text
