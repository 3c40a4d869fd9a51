import pytest

from equipoise.errors import InputError
from equipoise.tomlfile import read_toml


def refusal(folder, text):
    (folder / "it.toml").write_text(text)
    with pytest.raises(InputError) as caught:
        read_toml(folder / "it.toml")
    return str(caught.value)


@pytest.mark.parametrize(
    "entry",
    [
        'attic = {\n  topic = "a"\n}',
        'attic = { topic = "a",  # the roof\n  field = "t" }',
        'attic = { topic = "a"\n}',
        'attic = [{ topic = "a" }, {\n topic = "b" }]',
        'attic = { topic = "a", }',
    ],
)
def test_braces_must_stay_on_one_line(tmp_path, entry):
    message = refusal(tmp_path, f'# {{\n[readings]\nhall = {{ command = [\n"{{"] }}\n{entry}\n')
    assert "it.toml, line 5: " in message and "keep it on one line" in message


def test_an_earlier_mistake_is_not_blamed_on_the_braces(tmp_path):
    message = refusal(tmp_path, "a = ?\nb = {\n}\n")
    assert "line 1" in message and "one line" not in message
