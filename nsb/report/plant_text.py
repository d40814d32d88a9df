"""The results on plants, in plain words."""

from collections.abc import Iterator, Mapping

from nsb.evaluation.on_plant import Results
from nsb.runs.metrics import Metrics, read_plants

_FAULTS = {
    "region": "the region is MISSED",
    "target": "the target is MISSED",
    "limits": "the limits are BROKEN",
}
_NAMED_STATES = 3


def on_plants(metrics: Metrics) -> Iterator[str]:
    predicted = metrics.get("closed_loop", {}).get("effort")
    for plant, entry in read_plants(metrics).items():
        for name, result in entry.results.items():
            own = name == "policy" and bool(result.seeds)
            runs, counts = result.runs, []
            shares = {
                "end in the region": result.in_region,
                "keep the limits": result.in_limits,
            }
            if entry.criterion:
                counts.append(f"{result.successes} of {runs} runs {entry.criterion}")
            for what, share in shares.items():
                if share is not None:
                    counts.append(f"{round(share * runs)} of {runs} runs {what}")
            if entry.target and result.mean_end and result.in_region is None:
                counts.append(_ends(result, entry.target))
            line = f"{', '.join(counts) or f'{runs} runs'}, at a mean effort of {result.effort:.4g}"
            line += f" (predicted: {predicted:.4g})" if own and predicted is not None else ""
            for cost in "running", "terminal":
                if (value := getattr(result, f"{cost}_cost")) is not None:
                    line += f" and a {cost} cost of {value:.4g}"
            noisy = " with exploration" * bool(own and entry.exploration)
            title = "the model" if plant == "model" else plant
            yield f"On {title}, {name.replace('_', ' ')}{noisy}: {line}."
        if entry.missed:
            faults = (_FAULTS[fault] for fault in entry.missed)
            yield (
                f"On {plant} {' and '.join(faults)}, by more than chance explains. nsb.improve "
                "refits the model on the policy's own runs."
            )


def _ends(result: Results, target: Mapping[str, Mapping[str, float]]) -> str:
    """Give the states whose means are furthest from the target's, in its sds."""
    mean, sd = result.mean_end, result.sd_end
    off = {name: abs(mean[name] - aim["mean"]) / aim["sd"] for name, aim in target.items()}
    worst = sorted(off, key=off.__getitem__)[-_NAMED_STATES:]
    return f"{result.runs} runs end with " + ", ".join(
        f"{name} = {mean[name]:.4g} ± {sd[name]:.2g} (target {aim['mean']:.4g} ± {aim['sd']:.2g})"
        for name, aim in target.items()
        if name in worst
    )
