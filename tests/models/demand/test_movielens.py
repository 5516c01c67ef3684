import contextlib
import shutil
from collections import Counter

import pytest
from hypothesis import given
from hypothesis import strategies as st

from models.demand.movielens import MovieLens
from models.scenario import Scenario, with_settings
from models.traffic import build_traffic
from onboard.core.errors import InputError
from tests.models.packing import zipped

ZIP_CODES = {1: "10001", 2: "02134-1234", 3: "94043", 4: "V3N4P"}
TITLES = {7: "Été, Un (1999)", 8: "Two: Again (2000)", 9: "West (2001)"}
RATINGS = [(1, 8), (2, 8), (1, 7), (3, 9), (4, 9), (3, 7), (4, 7)]
EDITIONS = {
    "100k": {"u.data": "{}\t{}\t4\t88", "u.item": "{}|{}||0", "u.user": "{}|24|M|other|{}"},
    "1m": {"ratings.dat": "{}::{}::4::88", "movies.dat": "{}::{}::Drama", "users.dat": "{}::F::1::10::{}"},
    "latest": {"ratings.csv": "{},{},4.5,88", "movies.csv": '{},"{}",Drama'},
}
HEADERS = {"ratings.csv": ["userId,movieId,rating,timestamp"], "movies.csv": ["movieId,title,genres"]}


def write(parent, edition, ratings=RATINGS, encoding="latin-1", newline="\n"):
    folder = parent / f"ml-{edition}"
    folder.mkdir(exist_ok=True)
    for (name, form), rows in zip(
        EDITIONS[edition].items(), (ratings, TITLES.items(), ZIP_CODES.items()), strict=False
    ):
        lines = HEADERS.get(name, []) + [form.format(*row) for row in rows]
        (folder / name).write_bytes((newline.join(lines) + newline).encode(encoding))
    return folder


def traffic_of(path):
    return build_traffic(with_settings(Scenario(), {"movielens": path}))


@pytest.mark.parametrize("edition", ["100k", "1m"])
@pytest.mark.parametrize("given_as", ["folder", "parent", "zip"])
def test_users_inside_the_footprint_give_terminals_and_popularity(tmp_path, edition, given_as):
    folder = write(tmp_path, edition)
    archive = shutil.make_archive(str(folder), "zip", tmp_path, folder.name)
    terminals, library, notes = traffic_of({"folder": folder, "parent": tmp_path, "zip": archive}[given_as])
    assert terminals.ids == ["1", "2"]
    assert library.titles == [TITLES[8], TITLES[7]]
    assert library.popularity == pytest.approx([2 / 3, 1 / 3])
    assert "1 are outside it, and 1 have no location (ids 4)" in notes[0]


def test_an_edition_without_locations_gives_popularity_alone(tmp_path):
    terminals, library, notes = traffic_of(write(tmp_path, "latest"))
    assert (len(terminals), library.titles[0]) == (45, TITLES[7])
    assert "popularity alone" in notes[0]


def test_what_is_not_movielens_is_explained(tmp_path, saved):
    for path, cause in [
        (tmp_path, "no u.data"),
        (tmp_path / "gone", "No such file"),
        (saved("text"), "folder or zip"),
    ]:
        with pytest.raises(InputError, match=cause):
            MovieLens(path)
    with pytest.raises(InputError, match=r"ratings\.dat: line 2 is not"):
        traffic_of(write(tmp_path, "1m", [(1, 8), (1, "x")]))


@given(
    ratings=st.lists(st.tuples(st.integers(1, 10**6), st.integers(1, 20))),
    edition=st.sampled_from(list(EDITIONS)),
    encoding=st.sampled_from(["latin-1", "utf-8-sig", "utf-16"]),
    newline=st.sampled_from(["\n", "\r\n"]),
)
def test_any_ratings_are_counted_exactly(tmp_path, ratings, edition, encoding, newline):
    data = MovieLens(write(tmp_path, edition, ratings, encoding, newline))
    assert data.rating_counts() == Counter(film for _, film in ratings)
    assert data.titles() == (TITLES, [])


@given(st.sampled_from(list(EDITIONS["1m"])), st.text("12:\n x²", max_size=30))
def test_a_damaged_file_gives_a_library_or_a_clear_error(tmp_path, name, text):
    folder = write(tmp_path, "1m")
    (folder / name).write_bytes(text.encode())
    with contextlib.suppress(InputError):
        assert traffic_of(folder)[1].popularity.sum() == pytest.approx(1)


@pytest.mark.parametrize(("name", "inside"), [("ml-100k", "253"), ("ml-1m", "1,590")])
def test_the_shared_data_sets_have_their_known_users_around_new_york(shared_data, name, inside):
    terminals, library, notes = traffic_of(shared_data / name)
    assert (len(terminals), len(library.titles)) == (45, 200)
    assert f": {inside} of its users are inside" in notes[0]


@pytest.mark.parametrize("folder", ["", "ml-1m\\", "Downloads/ml-1m/ml-1m/"])
def test_a_zip_from_windows_or_macos_is_read(tmp_path, saved, folder):
    files = {folder + file.name: file.read_bytes() for file in write(tmp_path, "1m").iterdir()}
    terminals, library, _ = traffic_of(saved(zipped(files | {"__MACOSX/ml-1m/._ratings.dat": "\0\5"})))
    assert (terminals.ids, library.titles) == (["1", "2"], [TITLES[8], TITLES[7]])


def test_a_folder_unpacked_into_another_is_found_unless_there_are_several(tmp_path):
    (parent := tmp_path / "ml-1m").mkdir()
    write(parent, "1m")
    assert traffic_of(tmp_path)[0].ids == ["1", "2"]
    write(parent, "100k")
    with pytest.raises(InputError, match="name one of ml-1m/ml-100k, ml-1m/ml-1m"):
        traffic_of(tmp_path)


def test_tables_saved_again_are_read_by_their_headings(saved):
    files = {
        "ratings.csv": "\tmovie_id\tuser_id\trating\n0\t8\t1\t4\n1\t8\t1\t5\n2\t7\t2\t3\n",
        "movies.csv": "title;movieId\r\nOne, Two;8\r\n",
        "users.csv": "\tuser_id\tgender\tzipcode\n0\t1\tF\t2134\n1\t2\tM\t94043\n",
    }
    terminals, library, _ = traffic_of(saved(zipped(files)))
    assert (terminals.ids, library.titles) == (["1"], ["One, Two"])


def test_titles_in_another_code_page_are_flagged(saved):
    files = {"u.data": "1\t2\t3\t4\n", "u.item": "2|Сталкер|\n".encode("cp1251")}
    assert "u.item is not UTF-8" in traffic_of(saved(zipped(files)))[2][-1]
