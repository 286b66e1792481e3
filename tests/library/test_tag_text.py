import pytest

from rerank.library.tag_text import decoded

WESTERN = ["Don’t Stop", "Café", "Þú ert jörðin", "Don´t", "¿Dónde?", "Hääyö", "E=MC²", "·····"]
WESTERN += ["NESCAFÉ®", "Þráðþétt", "Hola¿qué tal?"]


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        *((text, encoding) for text in WESTERN for encoding in ("cp1252", "utf-8")),
        ("Трио 東京", "utf-8"),
        ("Группа крови", "cp1251"),
        ("Miłość", "cp1250"),
        ("Καλημέρα", "cp1253"),
        ("月亮代表我的心", "gbk"),
        ("東京事変", "cp932"),
        ("강남스타일", "cp949"),
    ],
)
def test_text_comes_out_as_it_was_meant(text, encoding):
    assert decoded({"title": text.encode(encoding)}) == {"title": text}


def test_a_short_name_takes_the_code_page_of_the_other_tags():
    tags = {"artist": "ДДТ", "title": "Что такое осень"}
    assert decoded({name: text.encode("cp1251") for name, text in tags.items()}) == tags
