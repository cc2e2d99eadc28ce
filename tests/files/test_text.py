import pytest

from adiabat.errors import InputError
from adiabat.files.text import read_text

SAMPLE = "T [°C],C [µmol/L]\nMüller,1\n"


def read(tmp_path, data):
    (tmp_path / "file").write_bytes(data)
    return read_text(tmp_path / "file", 1000)


@pytest.mark.parametrize(
    "encoding",
    ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "cp850",
     "mac_roman"],
)  # fmt: skip
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_encodings(tmp_path, encoding, line_end):
    assert read(tmp_path, SAMPLE.replace("\n", line_end).encode(encoding)) == SAMPLE


@pytest.mark.parametrize(
    ("text", "encoding"),
    [("温度 [℃]", "cp932"), ("温度 [℃]", "gbk"), ("Опыт, T [°C]", "cp1251"), ("Rør", "cp1252")],
)
def test_code_pages(tmp_path, text, encoding):
    assert read(tmp_path, text.encode(encoding)) == text


def test_utf8_with_a_pasted_byte(tmp_path):
    assert read(tmp_path, "µm ".encode() + "°C".encode("cp1252")) == "µm °C"


@pytest.mark.parametrize(
    ("data", "message"),
    [(b" \n", "empty"), (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not a text"), (b"x" * 1001, "limit")],
    ids=["empty", "binary", "large"],
)
def test_refused_content(tmp_path, data, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, data)


def test_refused_paths(tmp_path):
    (tmp_path / "case.yaml").touch()
    with pytest.raises(InputError, match=r"no such file.\nDid you mean 'case.yaml'"):
        read_text(tmp_path / "case.yml", 10)
    with pytest.raises(InputError, match="folder"):
        read_text(tmp_path, 10)
