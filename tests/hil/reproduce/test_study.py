import csv
import re
from importlib.util import find_spec

import numpy as np
import pytest

from hil.cli.reproduce import reproduce
from hil.reproduce import samples, study, tasks
from hil.reproduce.claims import CLAIMS
from hil.reproduce.figures import CHARTS
from hil.reproduce.samples import Samples, StudyEffort, case
from hil.reproduce.scene import Scene
from hil.reproduce.slots import measure_slot
from hil.reproduce.tasks import measure_cnn
from hil.studies import charts
from hil.studies.charts import draw_chart
from models.scenario import load_scenario, with_settings
from onboard.core.errors import InputError
from tests.browser import browser, visit
from tests.formats.releases import lost_since_any_release

__all__ = ["browser", "visit"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """A very small study, on a machine without torch."""
    out = tmp_path_factory.mktemp("study")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(
            samples, "QUICK", StudyEffort(layouts=2, draws=1, passes=1, slots=20, networks=2, epochs=1)
        )
        patch.setattr(tasks, "_TIMED_SLOTS", 50)
        patch.setattr(charts, "_DPI", 60)
        patch.setattr(study, "find_spec", lambda name: None if name == "torch" else find_spec(name))
        reproduce(quick=True, out=out, jobs=1, overrides=["terminals=16", "beams=3", "area.radius_km=250"])
    return out


def rows_of(path):
    with open(path, encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


@pytest.fixture(scope="module")
def scene():
    return Scene(load_scenario(None, ["preset=paper"]), draws=4)


def test_every_figure_is_in_three_forms_and_on_a_page_that_fetches_nothing(folder):
    page = (folder / "index.html").read_text()
    names = re.findall(r'<figure id="(.*?)"', page)
    assert [name[:5] for name in names] == ["ablat", *(f"fig{n:02}" for n in range(4, 15) if n != 7)]
    for name in names:
        assert (folder / f"{name}.pdf").read_bytes().startswith(b"%PDF")
        assert (folder / f"{name}.png").read_bytes().startswith(b"\x89PNG")
        assert {row["format"] for row in rows_of(folder / f"{name}.csv")} == {"flare-reproduction/1"}
    assert {source[:15] for source in re.findall(r'src="(.*?)"', page)} == {"data:image/png;"}


def test_chromium_shows_the_page_with_no_console_error_or_request(folder, visit):
    page = visit((folder / "index.html").as_uri())
    assert (page.locator("img").count(), page.errors, page.asked) == (11, [], [])


def test_the_files_keep_every_field_that_a_release_wrote(folder):
    assert lost_since_any_release("reproduction", folder) == []


def test_without_torch_the_cnn_alone_is_left_out_with_a_note(folder):
    ours = [row for row in rows_of(folder / "claims.csv") if row["reading"] == "ours"]
    assert len(ours) == len(CLAIMS)
    for row in ours:
        unmeasured = "CNN" in row["claim"] or ("Algorithm 2" in row["claim"] and not find_spec("cvxpy"))
        assert (row["verdict"] == "not measured") == unmeasured
    assert (folder / "tables.md").read_text().count("| not measured |") >= 3
    assert "it needs torch" in (folder / "index.html").read_text()


def test_two_satellites_beat_one_and_a_second_set_of_pilots_costs_its_time(folder):
    rows = [
        row for row in rows_of(folder / "fig13-handover.csv") if (row["panel"], row["x"]) == ("Optimal", "30")
    ]
    predicted, pilots, alone = (float(row["mean"]) for row in rows)
    assert predicted / pilots == pytest.approx((300 - 4 - 3) / (300 - 8 - 3), abs=0.01)
    assert pilots > alone
    assert all(float(row["low"]) < float(row["mean"]) < float(row["high"]) for row in rows)


def test_the_cnns_chart_has_a_panel_for_each_rho():
    pytest.importorskip("torch")
    curves, metrics = Samples(), measure_cnn(0.9, 1, epochs=1)[case("cnn", rho=0.9)]
    curves.add({case("cnn", rho=rho): metrics for rho in (0.0, 0.9, 1.0)})
    panels = next(chart for chart in CHARTS if chart.name == "fig07-cnn").panels(curves)
    training, _, bound = panels[1].lines
    assert training.y[0].mean > bound.y[0].mean > 0
    assert len(draw_chart(panels).axes) == 3


def test_schemes_share_their_draws_and_draws_differ(scene):
    def fading(changes):
        slots = scene.channels(with_settings(scene.scenario, changes))
        return np.array([each.channels[:, 0] for each in slots])

    plain = fading({})
    np.testing.assert_allclose(fading({"gain_dbi": 20, "antenna_spacing_wavelengths": 0.1}), 10 * plain)
    assert not np.allclose(np.angle(plain[0]), np.angle(plain[1]), atol=0.1)
    assert min(each.elevation_deg for each in scene.channels(scene.scenario)) >= 40


def test_a_slow_backhaul_sets_the_delay_unless_the_files_are_on_board(scene):
    def delay_s(fraction, backhaul_bps):
        variant = with_settings(scene.scenario, {"fraction": fraction, "backhaul_bps": backhaul_bps})
        return measure_slot(scene, variant)["mean_delay_s"]

    assert 0.3e9 / 1e3 < delay_s(0, 1e3) < 1.8e9 / 1e3
    assert delay_s(1, 1e3) == delay_s(0, 1e15) < 100


@pytest.mark.parametrize(("setting", "cause"), [("precoder=zf", "compares"), ("links.loss=0.1", "no effect")])
def test_a_setting_that_the_study_would_ignore_is_refused(tmp_path, setting, cause):
    with pytest.raises(InputError, match=cause):
        reproduce(out=tmp_path / "new", overrides=[setting])
    assert not (tmp_path / "new").exists()


def test_an_earlier_study_is_not_written_over(folder):
    with pytest.raises(InputError, match="--force"):
        reproduce(out=folder)
