import pytest

from firmware_bridge.errors import BadInput
from firmware_bridge.text import decode


@pytest.mark.parametrize(
    ("text", "code_page"),
    [("Кижуч", "cp1251"), ("ギンザケ", "cp932"), ("银鲑鱼", "gbk"), ("Rivière", "gbk")],
)
def test_other_code_pages_are_refused(text, code_page):
    with pytest.raises(BadInput, match=r"row 2: .*save it as UTF-8"):
        decode(f"stock\n{text}\n".encode(code_page), "f")


def test_western_text_is_not():
    text = "créée à Rivière, “été…” ±½°"
    assert decode(text.encode("cp1252"), "f") == text
