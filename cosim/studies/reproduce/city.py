"""Reproducing Howorth (2023), on households who bid their flexibility through aggregators.

This file runs the cases that `city_cases.py` lists, and `city_claims.py` judges their summaries.
"""

from collections.abc import Sequence
from contextlib import closing
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory

from ...errors import RunError
from ..processes import cores
from ..sweep.jobs import Job, Packer
from ..sweep.workers import run_locally
from .city_cases import cases, write_imbalance
from .city_claims import judge
from .claims import Finding, OnCaseDone


def findings(
    studies: Sequence[str], seeds: Sequence[int], on_case_done: OnCaseDone
) -> list[Finding]:
    """Run every case with every seed, on all cores, and judge the thesis's claims.

    `studies` is not read, since this source has only one. Raises RunError if a run fails.
    """
    packer = Packer(allow_code=False)
    jobs: dict[tuple[str, int], Job] = {}  # by the case's name and the seed
    labels: dict[str, str] = {}  # by the job's key
    with TemporaryDirectory() as folder:  # A job carries its own copy of the file.
        city_cases = cases(write_imbalance(Path(folder, "imbalance.csv")))
        for name, seed in product(city_cases, seeds):
            scenario = city_cases[name].scenario(seed)
            job = packer.job(scenario)
            jobs[name, seed] = job
            labels[job.key] = f"city, {name}, seed {scenario.seed}"

    # A case that fixes its own seed gives the same job for every seed, and is run once.
    distinct_jobs = list(dict.fromkeys(jobs.values()))
    summaries = {}
    with closing(run_locally(distinct_jobs, cores())) as finished:
        for job, outcome in finished:
            if "summary" not in outcome:
                raise RunError(f"{labels[job.key]}: {outcome['error']}")
            summaries[job.key] = outcome["summary"]
            on_case_done(labels[job.key])
    return judge({name: [summaries[jobs[name, seed].key] for seed in seeds] for name in city_cases})
