"""Peak memory of a rank for 0.5 GB and 5 GB of one subject; 64 files of 8 MB are listed repeatedly."""

import tempfile
from pathlib import Path

from measure import report
from workloads import RABBIT, flags, rabbit_files, timed_command


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        files, output = rabbit_files(Path(folder), 64), ["-o", Path(folder) / "out.h5", "--overwrite"]
        timed_command(["run", *files[:2], *flags(RABBIT), *output])  # compiling takes memory of its own
        for what, options in (
            ("classic templates", ["--preset", "classic", "--stages", "templates"]),
            ("standard, all stages", []),
        ):
            (_, small), (seconds, large) = (
                timed_command(["run", *files * repeats, *flags(RABBIT), *options, *output], 2)
                for repeats in (1, 10)
            )
            report(f"{what}: time of two ranks for 5 GB", seconds, "s")
            report(f"{what}: largest rank of two at 5 GB", large, "MB", most=400)
            report(f"{what}: growth from 0.5 GB", 100 * (large / small - 1), "%", most=10)


if __name__ == "__main__":
    main()
