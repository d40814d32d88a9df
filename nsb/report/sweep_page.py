"""sweep.html: the table with links to the reports, and each figure against each swept key."""

from collections.abc import Iterator
from urllib.parse import quote

from matplotlib.figure import Figure

from nsb.report.figures.style import plain_text, publish
from nsb.report.figures.sweep import MAX_LINES, sweep_figure
from nsb.report.html import write_page
from nsb.report.sweep_table import load_sweep, short_rows
from nsb.runs.sweep import Sweep, folder_name

_MEANS = (
    "Each point is the mean over the seeds, missed jobs included, and its bar is one standard "
    "error of that mean. With one seed, the bar is the job's own standard error."
)
_DOTS = "Each dot is a job. The other swept keys vary from dot to dot."


def write_sweep_page(sweep: Sweep) -> None:
    for outdated in sweep.root.glob("figures/against_*.pdf"):
        outdated.unlink()
    sections = []
    with plain_text():
        for key, caption, figure in _plots(sweep):
            picture = publish(figure, sweep.root / "figures" / f"against_{folder_name(key)}.pdf")
            sections.append((f"Against {key}", caption, picture))
    jobs = sweep.jobs.values()
    missed = sum(job.figures.get("reached") == 0 for job in jobs)
    write_page(
        sweep.root / "sweep.html",
        "sweep.html",
        name=f"Sweep of {', '.join(sweep.keys)}" if sweep.keys else "Sweep",
        missed=missed,
        failed=sum(job.state != "done" for job in jobs),
        rows=list(zip(short_rows(sweep), _links(sweep), strict=True)),
        sections=sections,
    )


def _plots(sweep: Sweep) -> Iterator[tuple[str, str, Figure]]:
    table = load_sweep(sweep.root)
    jobs = table[table["status"] == "done"]
    found = dict.fromkeys(name for job in sweep.jobs.values() for name in job.figures)
    figures = [name for name in found if name != "reached" and not name.endswith("_se")]
    keys = [key for key in sweep.keys if key != "seed"] or sweep.keys
    for key in keys if figures else []:
        others = [each for each in keys if each != key]
        few = not others or len(jobs[others].drop_duplicates()) <= min(MAX_LINES, len(jobs) / 2)
        figure = sweep_figure(jobs, key, figures, others if few else None, _units(sweep))
        yield key, _MEANS if few else _DOTS, figure


def _units(sweep: Sweep) -> dict[str, str]:
    problems = [(job.settings or {}).get("problem", {}) for job in sweep.jobs.values()]
    unit, *others = {problem.get("time_unit") for problem in problems}
    times = "problem.horizon", "problem.control_interval"
    return dict.fromkeys(times, unit) if unit and not others else {}


def _links(sweep: Sweep) -> Iterator[str | None]:
    for folder in sweep.jobs:
        pages = f"{folder}/report.html", f"{folder}/final/report.html"
        yield next((quote(page) for page in pages if (sweep.root / page).exists()), None)
