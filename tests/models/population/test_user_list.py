import contextlib
import csv
import io

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from models.population import read_user_list
from models.population.places import longitude_deg, zip_place
from onboard.core.errors import InputError

CLEAN = [("Zoë", 40.5, -74.25), ("007", -33.75, 151.0)]


def rows_of(path):
    users, _ = read_user_list(path)
    return list(zip(users.ids, users.lat_deg, users.lon_deg, strict=True))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        "id,lat,lon\nZoë,40.5,-74.25\n007,-33.75,151",
        "sep=;\r\nUser ID;Latitude;Longitude\r\nZoë;40,5;-74,25\r\n;;\r\n007;-33,75;151\r\n",
        'Sites, "May\n\nLNG\tName\tLat (°N)\tID\n285.75\ta\t40.5\tZoë\n151\tb\t-33.75\t007\n',
        'name, lat_deg, lon_deg,\nZoë, "40,5", "-74,25",\n# moved\n="007", -33.75, 151,\nTotal,6.75,76.75\n',
        "  id   lat   lon\n Zoë  40.5N 74.25W\n 007  33°45'S  151E\n",
        "id|y|x\nZoë|40.5|(74.25)\nid|y|x\n007|-33.75|151\n",
    ],
)
def test_each_way_of_saving_a_list_gives_the_same_users(saved, text, encoding):
    assert rows_of(saved(text, encoding)) == CLEAN


def test_a_workbook_is_searched_for_its_table(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read me"])
    sheet = book.create_sheet()
    for row in [
        ["Users"],
        [],
        [None, "ID", "Lat", "Lon", "ZIP"],
        *([None, *each] for each in CLEAN),
        [None, 3.0, None, None, 2134],
    ]:
        sheet.append(row)
    book.save(tmp_path / "users.xlsx")
    assert rows_of(tmp_path / "users.xlsx") == [*CLEAN, ("3", *zip_place("02134"))]


@pytest.mark.parametrize("code", ["02134", "2134", "2134.0", "02134-1234", "021341234", "21341234", "'02134"])
def test_each_spelling_of_a_zip_code_is_in_boston(saved, code):
    ((user, *place),) = rows_of(saved(f"User;Zip Code\na;{code}\n"))
    assert (user, place) == ("a", pytest.approx([42.36, -71.13], abs=0.03))


def test_users_with_no_place_and_repeated_rows_are_named(saved):
    users, notes = read_user_list(saved("id,lat,lon,zip\na,1,2\nb,,,\nc,#N/A,3,K1A 0B1\nd,,,00000\na,1,2\n"))
    assert users.ids == ["a"]
    assert "3 users with no location: b, c, d" in notes[0]
    assert "1 repeated row, for a" in notes[1]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "no header"),
        ("1,40,-74\n", "no header"),
        ("id,lat,lon\n", "lists no user"),
        ("id,lat,lon\na,1,2\nb,95,2\n", "line 3: '95' is not a latitude"),
        ("id,lat,lon\na,74W,40N\n", "line 2: '74W' is not a latitude"),
        ("id,lat,lon\na,40,5,-74,25\n", "line 2: more cells"),
        ("id,lat,latitude,lon\na,1,2,3\n", "several columns"),
        ('id,lat,lon\n"a,1,2\nb,3,4\n', "line 2: a quote"),
        (b"PK\x03\x04cut short", "XLSX file, or is cut short"),
        (b"\xd0\xcf\x11\xe0", "save it as XLSX"),
    ],
)
def test_a_doubtful_list_is_refused_with_its_line(saved, content, cause):
    with pytest.raises(InputError, match=cause):
        read_user_list(saved(content))


@given(
    places=st.dictionaries(
        st.text("ab1é,;\"'=<\t ", min_size=1).filter(lambda user: user == user.strip() and user[:2] != '="'),
        st.tuples(st.floats(-90, 90), st.floats(-180, 180)),
        min_size=1,
    ),
    separator=st.sampled_from(",;\t|"),
    decimal_mark=st.sampled_from(".,"),
    order=st.permutations(range(3)),
)
def test_any_list_survives_any_dialect(saved, places, separator, decimal_mark, order):
    rows = [
        [user, *(str(each).replace(".", decimal_mark) for each in place)] for user, place in places.items()
    ]
    text = io.StringIO()
    csv.writer(text, delimiter=separator).writerows(
        [row[at] for at in order] for row in [["id", "lat", "lon"], *rows]
    )
    assert rows_of(saved(text.getvalue())) == [(user, *place) for user, place in places.items()]


@given(
    st.integers(0, 179),
    st.integers(0, 59),
    st.integers(0, 59),
    st.sampled_from(["{}°{}'{}\"W", "W {} {} {}", "-{}:{}:{}"]),
)
def test_degrees_minutes_and_seconds_add_up(degrees, minutes, seconds, form):
    assert longitude_deg(form.format(degrees, minutes, seconds)) == pytest.approx(
        -degrees - minutes / 60 - seconds / 3600
    )


@given(st.text('19.,;"\n-eN°\0 naif', max_size=40))
def test_any_rows_give_real_places_or_a_clear_error(saved, text):
    with contextlib.suppress(InputError):
        users, _ = read_user_list(saved("id,lat,lon\na,1,2\n" + text))
        assert np.all((abs(users.lat_deg) <= 90) & (abs(users.lon_deg) <= 180))
