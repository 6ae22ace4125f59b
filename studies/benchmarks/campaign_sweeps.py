"""The campaign's bodies as points of a sweep of their size, solved in the basis of its anchors.

Run: python studies/benchmarks/campaign_sweeps.py [--cases 50] [--first 0] [--workers 2]
"""

import argparse
from concurrent.futures import ProcessPoolExecutor
from copy import deepcopy
from itertools import count, islice
from typing import Any
from unittest.mock import patch

import numpy as np
from campaign import Verdict, as_large, case_of, judge, summary
from campaign_bodies import log_uniform

from fem_resonance import run_sweep
from fem_resonance.riesz.polishing import Polishing

POINTS, JUDGED = 7, 1  # the shortest run that has anchors, and a point between two of them
STEPS = 0.002, 0.02  # of the size, from one point to the next
TIGHTEST = 1e-7  # tolerance: seven points at a tighter one take minutes


def suits(seed: int) -> bool:
    study = case_of(seed)[1].study
    is_open = study["geometry"].get("shapes") and "period" not in study["geometry"]
    has_no_wave = study.get("source", {}).get("type") != "plane_wave"
    return bool(is_open and has_no_wave and study["accuracy"]["tolerance"] >= TIGHTEST)


def judge_between(seed: int) -> tuple[Verdict, bool]:
    """Returns the verdict, and whether the anchors' basis was good enough."""
    step, polished, run = log_uniform(np.random.default_rng(seed), *STEPS), [], Polishing.run

    def watched(polishing: Polishing, *given: Any) -> Any:
        found = run(polishing, *given)
        polished.append(bool(found and polishing._start.only_span))
        return found

    def in_a_sweep(study: dict) -> Any:
        study = deepcopy(study)
        for shape in study["geometry"]["shapes"]:
            if "radius" in shape:
                shape["radius"] = f"$s * {shape['radius']}"
            else:
                shape["x"] = [f"$s * {x}" for x in shape["x"]]
        sizes = 1 + step * (np.arange(POINTS) - JUDGED)
        study |= {"parameters": {"s": 1}, "sweep": {"s": sizes.tolist()}}
        return run_sweep(study, workers=1, fields=False)[JUDGED].results

    with patch.object(Polishing, "run", watched):
        return judge(seed, in_a_sweep), any(polished)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=50)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--workers", type=int, default=2)
    options, verdicts, carried = parser.parse_args(), [], 0
    # A stride that shares no factor with the campaign's periods visits all its families.
    seeds = islice(filter(suits, count(options.first, 11)), options.cases)
    with ProcessPoolExecutor(options.workers, initializer=as_large) as pool:
        for verdict, is_carried in pool.map(judge_between, seeds):
            verdicts.append(verdict)
            carried += is_carried
            if not (verdict.converged and verdict.sound):
                print(verdict, flush=True)
    print(f"{summary(verdicts)}\nIn {carried} sweeps the basis was good enough for a point.")
    raise SystemExit(any(v.converged and not v.sound for v in verdicts))
