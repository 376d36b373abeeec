"""Two and four ranks against one, start-up excluded. Run it on two otherwise idle cores.

Efficiency is the throughput of two ranks as a share of what two independent one-rank runs reach together.
"""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import hrvmpi
from hrvmpi.parallel.launch import connect, launch_command
from hrvmpi.systems import henon
from measure import data_folder, report
from workloads import HARD, RABBIT, hard_records, rabbit_files

REPEATS = 5


def time_on_these_ranks(job: dict) -> None:
    """Print the best time of a job on all launched ranks, or with ``apart`` on each alone, side by side."""
    world = connect()
    comm, output = (None, f"{job['output']}.{world.rank}") if job["apart"] else (world, job["output"])
    series, times = henon(100_000), []
    for _ in range(1 + REPEATS):
        world.Barrier()
        began = time.perf_counter()
        if job["inputs"]:
            settings = hrvmpi.Settings(**job["settings"], stages="templates")
            hrvmpi.run(job["inputs"], output, settings, overwrite=True, comm=comm)
        else:
            hrvmpi.correlation_sums(
                series, radii=np.ptp(series) / 2 ** (np.arange(32) / 2), max_dim=10, comm=comm
            )
        times.append(world.allreduce(time.perf_counter() - began) / world.size)
    if world.rank == 0:
        print(min(times[1:]))


def seconds(folder: Path, inputs: list[Path], settings: dict, ranks: int, *, apart: bool = False) -> float:
    job = {
        "inputs": list(map(str, inputs)),
        "settings": settings,
        "output": str(folder / "out.h5"),
        "apart": apart,
    }
    (folder / "job.json").write_text(json.dumps(job))
    return float(
        subprocess.check_output(launch_command(ranks, [sys.executable, __file__, str(folder / "job.json")]))
    )


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        rabbit, cohort = rabbit_files(folder, 64) * 4, sorted((data_folder() / "mitdb").glob("*.hea"))
        for what, inputs, settings, target in (
            ("tiled rabbit, classic", rabbit, {**RABBIT, "preset": "classic"}, 90),
            ("tiled rabbit, standard", rabbit[:128], RABBIT, 90),
            (
                "mitdb 203, 208, 223 tiled, classic",
                hard_records(100),
                {**HARD, "preset": "classic"},
                80,
            ),
            ("mitdb 203, 208, 223 tiled, standard", hard_records(30), HARD, 80),
            ("24 half-hour subjects, standard", cohort, {}, None),
            ("correlation sums", [], {}, 90),
        ):
            two, apart = (
                seconds(folder, inputs, settings, 2),
                seconds(folder, inputs, settings, 2, apart=True),
            )
            report(f"{what}: efficiency of two ranks", 100 * apart / (2 * two), "%", least=target)
            report(
                f"{what}: time of four ranks over two",
                seconds(folder, inputs, settings, 4) / two,
                "x",
                most=1.3,
            )


if __name__ == "__main__":
    if len(sys.argv) > 1:
        time_on_these_ranks(json.loads(Path(sys.argv[1]).read_text()))
    else:
        main()
