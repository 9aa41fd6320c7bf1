import pytest

from plosive.storage import decode_text


@pytest.mark.parametrize(
    ("data", "text"),
    [
        ("café olé".encode("cp1252"), "café olé"),
        ("café".encode() + b" ol\xe9", "café olé"),
        ("café\r\nolé".encode("utf-16"), "café\nolé"),
        ("```toml\nkey\xa0= 1\n```\n".encode(), "\nkey = 1\n\n"),
    ],
)
def test_text_as_people_save_it(data, text):
    assert decode_text(data, "file", 100) == text
