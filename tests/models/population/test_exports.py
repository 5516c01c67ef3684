"""User lists as other programs export them."""

import gzip

import pytest

from models.population import read_user_list
from models.population.places import zip_place
from onboard.core.errors import InputError
from tests.models.packing import workbook, zipped

CLEAN = [("a", 40.5, -74.25), ("007", 41.0, -73.0)]
PLAIN = "id,lat,lon\na,40.5,-74.25\n007,41,-73\n"

EXPORTS = {
    "Export-Csv": '#TYPE System.Management.Automation.PSCustomObject\r\n"id","lat","lon"\r\n'
    '"a","40,5","-74,25"\r\n"007","41","-73"\r\n',
    "Format-Table": "\r\nid   lat    lon\r\n--   ---    ---\r\na   40.5 -74.25\r\n007   41    -73\r\n"
    .encode("utf-16"),
    "pandas": ",id,lat,lon\n0,a,40.5,-74.25\n1,007,41.0,-73.0\n",
    "NumPy": "# id lat lon\na 4.05e+01 -7.425e+01\n007 4.1e+01 -7.3e+01\n",
    "Markdown": "| id | lat | lon |\n|:--|--:|--:|\n| a | 40.5 | -74.25 |\n| 007 | 41 | -73 |\n",
    "German": "Orte;;\r\nKunden-Nr.;Breitengrad;Längengrad\r\na;40,5;-74,25\r\n007;41;-73".encode("cp1252"),
    "Swedish minus": "id;lat;lon\na;40,5;\N{MINUS SIGN}74,25\n007;41;\N{MINUS SIGN}73\n",
    "Russian": "Имя;Широта;Долгота\na;40,5;-74,25\n007;41;-73\n",
    "Japanese": "名前,緯度,経度\na,40.5,-74.25\n007,41,-73\n",
    "degrees west": "id,Latitude (°N),Longitude (°W)\na,40.5,74.25\n007,41,-73\n",
    "a sign's legend": "id,lat (N+/S-),lon (E+/W-)\na,40.5,-74.25\n007,41,-73\n",
    "a title like a heading": "ZIP code\nOf;2023\nid;lat;lon\na;40.5;-74.25\n007;41;-73\n",
    "a comment with commas": PLAIN + "# moved, see 12, 13\n",
    "a grade before the id": "grade,id,lat,lon\nAverage,a,40.5,-74.25\nGood,007,41,-73\n",
    "an unheaded remark": PLAIN.replace("-73", "-73,moved"),
    "joined in another order": "id,lat,lon\na,40.5,-74.25\nlon,lat,id\n-73,41,007\n",
    "UTF-32 with no mark": PLAIN.encode("utf-32-le"),
    "gzip": gzip.compress(PLAIN.encode()),
    "macOS zip": zipped({"users.csv": PLAIN, "__MACOSX/._users.csv": "\0"}),
    "padded number format": workbook({"A": [["ID", "Lat", "Lon"], CLEAN[0], [7, 41, -73]]}, {"A3": "000"}),
    "a sheet of explanations": workbook({"Key": [["zip", "text"]], "A": [["ID", "Y", "X"], *CLEAN]}),
}  # fmt: skip


def read(path, encoding=None):
    users, notes = read_user_list(path, encoding)
    return list(zip(users.ids, users.lat_deg, users.lon_deg, strict=True)), " ".join(notes)


@pytest.mark.parametrize("content", EXPORTS.values(), ids=EXPORTS)
def test_each_export_gives_the_same_users(saved, content):
    rows, notes = read(saved(content))
    assert rows == CLEAN
    assert "left out" not in notes


@pytest.mark.parametrize(
    ("content", "note"),
    [
        (PLAIN + "Summe,81.5,-147.25\n", "1 summary row: 'Summe' on line 4"),
        (PLAIN.replace("007", "Post,,\n007"), "no location: Post"),
        (PLAIN + "b,#NV,#NV\nc,k.A.,3\nd,to come,to come\n", "3 users with no location: b, c, d"),
        ("id,lat,lon,zip,Country\na,40.5,-74.25\n007,41,-73\nberlin,,,10115,DE\n", "no location: berlin"),
        (workbook({"May": [["id", "lat", "lon"], *CLEAN], "June": [["id", "lat", "lon"]]}), "and not June"),
    ],
    ids=["sum", "id like a heading", "blanks", "foreign code", "second sheet"],
)
def test_whatever_is_not_read_is_named(saved, content, note):
    rows, notes = read(saved(content))
    assert rows == CLEAN
    assert note in notes


def test_a_single_column_of_zip_codes_gives_numbered_users(saved):
    rows, notes = read(saved("User ZIP\n2134\n"))
    assert (rows, "numbered" in notes) == ([("1", *zip_place("02134"))], False)
    assert "numbered from 1" in read(saved("Town,ZIP\nAllston,2134\n"))[1]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("id lat lon\nSite 12 40.5 -74.25\n", "line 2: more cells"),
        ("id,zip\nSmith, J,02134\n", "line 2: more cells"),
        ("id,lat (rad),lon (rad)\na,0.7,-1.3\n", "line 1: .* not in degrees"),
        ("id,lat,lon\na,north,-74\n", "line 2: 'north' is not a latitude"),
        ("who,where\na,b\n", "no header .* it begins 'who,where"),
        (zipped({"mimetype": "application/vnd.oasis.opendocument.spreadsheet"}), "save it as XLSX or CSV"),
        (zipped({"a.csv": PLAIN, "b.csv": PLAIN}), "name one file, as it holds a.csv, b.csv"),
    ],
    ids=["spaces", "comma", "radians", "word", "headings", "ods", "two files"],
)
def test_what_could_be_misread_is_refused(saved, content, cause):
    with pytest.raises(InputError, match=cause):
        read(saved(content))


@pytest.mark.parametrize(
    ("user", "code_page"),
    [("Москва", "cp1251"), ("Łódź", "cp1250"), ("東京", "cp932"), ("北京", "gbk"), ("서울", "cp949")],
)
def test_another_scripts_code_page_must_be_named(saved, user, code_page):
    path = saved(f"id,lat,lon\na,1,2\n{user},3,4\n", code_page)
    with pytest.raises(InputError, match=f"line 3: .*'{user}' in {code_page}.*--set encoding="):
        read(path)
    assert read(path, code_page) == ([("a", 1, 2), (user, 3, 4)], "")


def test_the_western_code_page_is_read_and_announced_even_after_utf_8_rows(saved):
    rows, notes = read(saved("id,lat,lon\nМосква,1,2\n".encode() + "São João,3,4\n".encode("cp1252")))  # noqa: RUF001
    assert [user for user, *_ in rows] == ["Москва", "São João"]
    assert "Windows-1252; if 'São João' on line 3 is wrong" in notes


def test_one_western_letter_typed_into_utf_8_is_read_with_the_rest(saved):
    content = "id,lat,lon\nZo? Sémô-Maçbî,1,2\n".encode().replace(b"?", b"\xeb")
    assert read(saved(content))[0] == [("Zoë Sémô-Maçbî", 1, 2)]


@pytest.mark.parametrize(
    ("encoding", "cause"), [("klingon", "no known encoding"), ("ascii", "line 2 is not")]
)
def test_a_wrong_encoding_is_explained(saved, encoding, cause):
    with pytest.raises(InputError, match=cause):
        read(saved("id,lat,lon\né,1,2\n", "cp1252"), encoding)
