"""The study's folder: each figure as PDF, PNG and CSV, the tables, and one page that needs no other file."""

import base64
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

from matplotlib.figure import Figure

from hil.charts.pages import templates
from hil.reproduce.ablation import draw_ablation
from hil.reproduce.figures import CHARTS
from hil.reproduce.maps import draw_beams, draw_footprint
from hil.reproduce.samples import FULL, UnmeasuredError
from hil.reproduce.study import Results
from hil.reproduce.verdicts import NEAR, Judgement
from hil.studies.charts import chart_rows, draw_chart, print_style, save_figure
from hil.studies.tables import Row, write_csv
from models.scenario import scenario_toml
from onboard.core.errors import InputError
from onboard.core.files import write_atomically
from onboard.core.machine import describe_machine
from onboard.core.tables import markdown_table

FORMAT = "flare-reproduction/1"
PAGE = "index.html"


class _Exhibit(NamedTuple):
    name: str
    title: str
    caption: str
    figure: Figure
    rows: Sequence[Row]


def prepare_folder(out: Path | None, force: bool) -> Path:
    """Before the work, so that none is lost to a folder that cannot take it."""
    folder = out or Path("runs", f"reproduce-{datetime.now():%Y%m%d-%H%M%S}")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if not force and any(folder.glob("[!.]*")):
            raise InputError(f"{folder} is not empty: choose another --out, or write over it with --force")
        (folder / ".trial").touch()
        (folder / ".trial").unlink()
    except OSError as error:
        raise InputError(f"cannot write to {folder}: {error.strerror}") from None
    return folder


def write_study(results: Results, folder: Path, command: str) -> Path:
    """Returns the page's path."""
    write_atomically(folder / "scenario.toml", scenario_toml(results.world.scenario).encode(errors="replace"))
    write_csv(folder / "claims.csv", list(_claim_rows(results.judgements)), FORMAT)
    write_atomically(folder / "tables.md", _markdown(results).encode())
    exhibits = []
    with print_style():
        for name, title, caption, figure, rows in _exhibits(results):
            write_csv(folder / f"{name}.csv", rows, FORMAT)
            picture = base64.b64encode(save_figure(figure, folder / name, FORMAT)).decode()
            exhibits.append({"name": name, "title": title, "caption": caption, "picture": picture})
    template = templates("hil.reproduce").get_template("page.html.jinja")
    page = template.render(
        format=FORMAT,
        command=command,
        machine=describe_machine(),
        results=results,
        quick=results.effort != FULL,
        near=NEAR,
        figures=exhibits[:-1],
        ablation_figure=exhibits[-1],
    )
    write_atomically(folder / PAGE, page.encode(errors="backslashreplace"))
    return folder / PAGE


def _markdown(results: Results) -> str:
    """The claims and the ablation, to paste into a text."""
    claims = [
        [
            each.claim.text,
            each.claim.stated,
            str(each.ours.value if each.ours else ""),
            each.verdict,
            each.hangs_on,
        ]
        for each in results.judgements
    ]
    parts = [
        f"<!-- {FORMAT} -->",
        markdown_table(["Claim", "Paper", "Ours", "Verdict", "Hangs on"], claims),
    ]
    for each in results.ablations:
        parts += [
            each.summary(),
            markdown_table(*each.designs_table()),
            markdown_table(*each.changes_table()),
        ]
    return "\n\n".join(parts) + "\n"


def _exhibits(results: Results) -> Iterator[_Exhibit]:
    first_seed = results.world.scenario.run.seed
    shown = f"The terminals of seed {first_seed}, the first layout. Towns are from GeoNames (CC BY 4.0)."
    yield _Exhibit(
        "fig04-footprint", "Figure 4. Footprint, users and demand", shown, *draw_footprint(results.world)
    )
    yield _Exhibit("fig05-beams", "Figure 5. Fixed and adaptive beams", shown, *draw_beams(results.world))
    for chart in CHARTS:
        with suppress(UnmeasuredError):  # a note says why
            panels, title = chart.panels(results.samples), f"Figure {int(chart.name[3:5])}. {chart.title}"
            yield _Exhibit(chart.name, title, chart.caption, draw_chart(panels), chart_rows(panels))
    yield _Exhibit(
        "ablation",
        "Delivery time of each design",
        "Above the dotted line, each design adds a change to the one before. The CSV has every pass.",
        draw_ablation(results.ablations),
        [row for each in results.ablations for row in each.rows(first_seed)],
    )


def _claim_rows(judgements: Sequence[Judgement]) -> Iterator[Row]:
    for each in judgements:
        claim = {"claim": each.claim.text, "paper": each.claim.stated}
        if not each.ours:
            yield {**claim, "subject": "", "reading": "ours", "verdict": each.verdict}
        for reading, value, verdict in [each.ours, *each.others] if each.ours else []:
            subject, choice = (reading.subject, reading.choice) if reading else ("", "ours")
            yield {**claim, "subject": subject, "reading": choice, "verdict": verdict, **value._asdict()}
