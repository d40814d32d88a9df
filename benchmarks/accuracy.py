"""The default solver on the shipped experiments, against the exact answer where there is one."""

from functools import partial

import nsb
from gaussian_bridge import GaussianBridge
from harness import train
from nsb.problem.stored import read_problem
from nsb.runs.folder import RunFolder
from pendulum import SEEDS, with_nsb

_KEYS = {
    "gaussian": ["+experiment=gaussian"],
    "tilted": [
        "+experiment=gaussian",
        "problem.initial.cov=[[0.005,0.003],[0.003,0.003]]",
        "problem.target.cov=[[0.001,-0.0012],[-0.0012,0.003]]",
        "problem.horizon=0.2",
    ],
    "hundreds": [
        "+experiment=gaussian",
        "dynamics.diffusion=3",
        "problem.horizon=40",
        "problem.initial={mean:[300,500],cov:[[900,500],[500,700]]}",
        "problem.target={mean:[600,350],cov:[[400,-250],[-250,500]]}",
        "problem.domain={low:[0,0],high:[900,900]}",
    ],
    "transport": ["+experiment=transport"],
    "gaussian8": ["+experiment=gaussian8"],
    "affine": ["+experiment=affine"],
    "two_peaks": ["+experiment=two_peaks"],
    "colloid1d": ["+experiment=colloid1d"],
    "colloid1d_to_3": ["+experiment=colloid1d", "problem.target.mean=[3.0]"],
    "colloid1d_to_4": ["+experiment=colloid1d", "problem.target.mean=[4.0]"],
    "colloid1d_wide": [
        "+experiment=colloid1d",
        "problem.target.mean=[4.0]",
        "problem.target.cov=[[0.04]]",
    ],
}


def score(name, keys, seed):
    folder = train(f"{name}-{seed}", *keys, f"seed={seed}")[0]
    run, dynamics = nsb.load_run(folder), RunFolder(folder).config()["dynamics"]
    loop = run.metrics["closed_loop"]
    found = {"cost": sum(loop["costs"].values()), "effort": loop["effort"]}
    found |= {"miss": loop["miss"]} if loop["in_region"] is None else {"landed": loop["in_region"]}
    if "diffusion" in dynamics:
        exact = GaussianBridge(read_problem(folder / "problem.npz"), dynamics["diffusion"])
        found["policy_error"] = exact.policy_error(run.policy)
    return found | {"density_gap": max(loop["density_gap"])}


def pendulum(seed):
    """One round of `nsb.improve` from no data. The last policy is judged on Gymnasium itself."""
    *_, (_, _, count, effort) = with_nsb("pendulum", seed)
    return {"landed": count / len(SEEDS), "effort": effort}


CASES = {name: partial(score, name, keys) for name, keys in _KEYS.items()}
LEARNED = {"bcc": partial(score, "bcc", ["+experiment=bcc"]), "pendulum": pendulum}
