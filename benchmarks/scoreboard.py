"""Every figure by which the default solver is judged, beside those of a stored baseline.

    python benchmarks/scoreboard.py                   # the short tier, in under 10 minutes
    python benchmarks/scoreboard.py all --seeds 0 1 2
    python benchmarks/scoreboard.py noisy cart_pole   # groups and cases, by name
    python benchmarks/scoreboard.py all --show        # only print what is stored
    python benchmarks/scoreboard.py --tables          # write the tables of docs/results.md

Each row has a process of its own with one thread, and is stored with its commit as soon as it ends.
A row of the present commit is not run again. Times are CPU seconds.
"""

import argparse
import json
import os
import re
import resource
import subprocess
from concurrent.futures import ProcessPoolExecutor, as_completed
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import accuracy
import classics
import fresh
import noisy
import on_the_way
import optima
import posed
import tasks
from harness import cpu_seconds

SCORES = Path(__file__).parent / "scores"
RESULTS = Path(__file__).parents[1] / "docs" / "results.md"
_FORMS = dict.fromkeys(("landed", "true_landed", "kept", "gap", "policy_error"), "{:.1%}")
_FORMS |= {
    "excess": "{:+.1%}",
    "seconds": "{:.0f}",
    "reached": "{}",
    "error": "{}",
    "effort": "{:.4g}",
}
GROUPS = {
    "noisy": noisy.CASES,
    "fresh": fresh.CASES,
    "textbook": {name: case.score for name, case in classics.CLASSICS.items()},
    "bridge": accuracy.CASES | optima.CASES | on_the_way.CASES,
    "tasks": tasks.CASES,
    "posed": posed.CASES,
    "learned": accuracy.LEARNED,
}
CASES = {name: case for group in GROUPS.values() for name, case in group.items()}
TIERS = {
    "short": [
        *noisy.CASES,
        "cart_pole",
        "epidemic",
        "lorenz",
        "gaussian",
        "wells-4",
        "limit",
        "rate",
    ],
    "all": list(CASES),
}


def commit():
    """Name the last commit that changed the package. A plus sign marks changes since then."""

    def git(*words):
        command = ["git", *words, "--", "../nsb", "../conf"]
        return subprocess.check_output(command, cwd=SCORES.parent, text=True).strip()

    return git("log", "-1", "--format=%h") + "+" * bool(git("status", "--porcelain"))


def measure(name, seed):
    started = cpu_seconds()
    try:
        found = CASES[name](seed)
    except (Exception, SystemExit) as error:  # The other rows must still be stored.
        found = {"error": str(error)[:80]}
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    found = {"seconds": cpu_seconds() - started} | found | {"GiB": memory}
    return {
        k: v if isinstance(v, str | bool | None) else float(f"{v:.4g}") for k, v in found.items()
    }


def read(path):
    """Return the last row of each case and seed."""
    rows = map(json.loads, path.read_text().splitlines()) if path.exists() else ()
    return {(row["case"], row["seed"]): row for row in rows}


def store(path, row):
    rows = read(path) | {(row["case"], row["seed"]): row}
    path.parent.mkdir(exist_ok=True)
    path.write_text("".join(json.dumps(rows[key]) + "\n" for key in sorted(rows)))


def describe(row, before):
    """Return a row as text, with the baseline's figures in brackets where they differ."""
    figures = [
        f"{key} {value}" + (f" ({before[key]})" if before.get(key, value) != value else "")
        for key, value in row.items()
        if key not in ("case", "seed", "commit")
    ]
    return f"{row['case']}, seed {row['seed']}, at {row['commit']}: {', '.join(figures)}"


def _cell(rows, before, key):
    def shown(row):
        return "none" if row.get(key) is None else _FORMS.get(key, "{:.3g}").format(row[key])

    if key.startswith("true_"):
        return shown(rows[0])
    return ", ".join(map(shown, rows)) + (f" ({shown(before)})" if key in before else "")


def table(group):
    """Return a group's stored rows as Markdown. A cell lists the seeds, and then the baseline."""
    stored, baseline = read(SCORES / "current.jsonl"), read(SCORES / "baseline.jsonl")
    lines = ["| Case | Seeds | Figures | CPU seconds |", "|---|---|---|---|"]
    for name in GROUPS[group]:
        if not (rows := [row for (case, _), row in sorted(stored.items()) if case == name]):
            continue
        cell = partial(_cell, rows, baseline.get((name, 0), {}))
        keys = [key for key in rows[0] if key not in ("case", "seed", "commit", "seconds", "GiB")]
        figures = "; ".join(f"{key.replace('_', ' ')} {cell(key)}" for key in keys)
        if rival := read(SCORES / "ipopt.jsonl").get((name, 0)):
            theirs = (_cell([rival], {}, key) for key in ("effort", "landed", "seconds"))
            figures += ". IPOPT: {}, {}, in {} s".format(*theirs)
        seeds = ", ".join(str(row["seed"]) for row in rows)
        lines.append(f"| `{name}` | {seeds} | {figures} | {cell('seconds')} |")
    return "\n".join(lines)


def with_tables(page):
    """Return the page's text with each marked table as the stored rows give it."""
    marked = r"(<!-- scoreboard: (\w+) -->\n).*?(<!-- end -->)"
    return re.sub(marked, lambda m: f"{m[1]}\n{table(m[2])}\n\n{m[3]}", page, flags=re.S)


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("names", nargs="*", default=["short"])
    parser.add_argument("--seeds", nargs="+", type=int, default=[0])
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--into", type=Path, default=SCORES / "current.jsonl")
    parser.add_argument("--show", action="store_true")
    parser.add_argument("--tables", action="store_true")
    chosen, sets = parser.parse_args(), GROUPS | TIERS
    if chosen.tables:
        RESULTS.write_text(with_tables(RESULTS.read_text("utf-8")), "utf-8")
        return
    names = [case for name in chosen.names for case in sets.get(name, [name])]
    if unknown := set(names) - set(CASES):
        parser.error(f"there is no case {unknown.pop()}. Choose among {', '.join(sets | CASES)}.")
    stored, baseline, now = read(chosen.into), read(SCORES / "baseline.jsonl"), commit()
    os.environ["OMP_NUM_THREADS"] = "1"
    context = get_context("forkserver")
    context.set_forkserver_preload(["nsb.bridge.survey", "nsb.training.fit", "scipy.stats"])
    with ProcessPoolExecutor(chosen.workers, context, max_tasks_per_child=1) as pool:
        running = {}
        for key in dict.fromkeys((name, seed) for seed in chosen.seeds for name in names):
            if key in stored and (chosen.show or stored[key]["commit"] == now.rstrip("+") == now):
                print(describe(stored[key], baseline.get(key, {})))
            elif not chosen.show:
                running[pool.submit(measure, *key)] = key
        for done in as_completed(running):
            key = running[done]
            store(
                chosen.into, row := {"case": key[0], "seed": key[1], "commit": now} | done.result()
            )
            print(describe(row, baseline.get(key, {})), flush=True)


if __name__ == "__main__":
    main()
