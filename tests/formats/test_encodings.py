import pytest

from kermack.formats.loading import load

RUSSIAN = "Модель распространения гриппа среди школьников с учётом вакцинации и потери иммунитета"
JAPANESE = "学校におけるインフルエンザの流行と、ワクチン接種の効果を調べるためのモデル"


@pytest.mark.parametrize(("title", "encoding"), [(RUSSIAN, "cp1251"), (JAPANESE, "shift_jis")], ids=["ru", "ja"])
def test_the_legacy_encoding_of_another_script_is_detected(tmp_path, title, encoding):
    (tmp_path / "flu.epi").write_text(f"title: {title}\nx' = -x\n", encoding=encoding)
    assert load(tmp_path / "flu.epi").title == title
