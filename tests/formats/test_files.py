import pytest

from rollaz.formats import decode_text, load, writing
from rollaz.solver.errors import InputError

TEXT = 'step = "30°"\n# café\n'


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_any_encoding_and_line_end(encoding, end):
    assert decode_text(TEXT.replace("\n", end).encode(encoding), "a") == TEXT


def test_another_code_page_keeps_the_numbers_and_the_degree_sign():
    assert decode_text("# рупор\n30°".encode("cp1251"), "a").endswith("\n30°")


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (bytes(range(256)), "a, line 1: binary"),
        (b"1,2\n" * 20_000 + bytes(512), "line 20001: binary"),
        (b"PK\x03\x04...", "workbook"),
        (TEXT.encode("utf-16")[:-1], "cut off"),
    ],
    ids=["junk", "zero-filled end", "workbook", "half a character"],
)
def test_refuses_what_is_not_text(data, message):
    with pytest.raises(InputError, match=message):
        decode_text(data, "a")


def test_load_names_what_is_wrong(tmp_path):
    with pytest.raises(InputError, match=r"absent\.csv: no such file"):
        load(tmp_path / "absent.csv")
    with pytest.raises(InputError, match="is a folder"):
        load(tmp_path)


def test_a_file_is_replaced_only_on_request(tmp_path):
    path = tmp_path / "a.csv"
    path.write_text("old")
    with pytest.raises(InputError, match="already exists"), writing(path) as stream:
        stream.write("new")
    assert path.read_text() == "old"
    with writing(path, overwrite=True) as stream:
        stream.write("new")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["new"]


def test_a_file_that_appears_meanwhile_is_kept(tmp_path):
    path = tmp_path / "a.csv"
    with pytest.raises(InputError, match="already exists"), writing(path):
        path.write_text("theirs")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["theirs"]


def test_an_interrupted_write_leaves_nothing(tmp_path):
    with pytest.raises(KeyboardInterrupt), writing(tmp_path / "a.csv") as stream:
        stream.write("half")
        raise KeyboardInterrupt
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("name", "message"),
    [("absent/a.csv", "no folder"), ("file/a.csv", "cannot be written"), (".", "is a folder")],
)
def test_unwritable_places(tmp_path, name, message):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match=message), writing(tmp_path / name) as stream:
        stream.write("text")
