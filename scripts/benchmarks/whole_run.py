"""The default run, all stages on one core and start-up included, against NeuroKit2 on the same records.

NeuroKit2 runs ecg_process, hrv_time and hrv_frequency on the first lead. Its import and reading are free.
"""

import tempfile
import warnings
from functools import partial
from pathlib import Path

import neurokit2
import wfdb

from measure import best_time, data_folder, report
from workloads import timed_command


def neurokit_analysis(record: wfdb.Record) -> None:
    try:
        _, peaks = neurokit2.ecg_process(record.p_signal[:, 0], sampling_rate=record.fs)
    except IndexError:
        print(f"NeuroKit2 fails on {record.record_name}: only its time until then is counted")
        return
    neurokit2.hrv_time(peaks, sampling_rate=record.fs)
    neurokit2.hrv_frequency(peaks, sampling_rate=record.fs)


def neurokit_seconds(headers: list[Path]) -> float:
    records = (wfdb.rdrecord(str(header.with_suffix(""))) for header in headers)
    return sum(best_time(partial(neurokit_analysis, record), 1, warm_up=False) for record in records)


def main() -> None:
    warnings.simplefilter("ignore")
    people, rabbit = (
        sorted((data_folder() / "mitdb").glob("*.hea")),
        data_folder() / "animal/Rabbit_02_part_2.hea",
    )
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)

        def own_seconds(*arguments: object) -> float:
            return best_time(
                partial(timed_command, ["run", *arguments, "-o", folder / "out.h5", "--overwrite"]), 3
            )

        report("one 30-minute record, warm", own_seconds(people[0]), "s", most=3)
        manifest = folder / "study.csv"
        rows = [f"{path.stem},{path},{'rabbit' if path == rabbit else 'human'}" for path in (*people, rabbit)]
        manifest.write_text("\n".join(["subject,path,species", *rows]))
        ours = own_seconds(manifest)
    peer = neurokit_seconds([*people, rabbit])
    report(f"{len(people)} MIT-BIH records and the rabbit: hrvmpi", ours, "s")
    report("the same: NeuroKit2", peer, "s")
    report("speed against NeuroKit2", peer / ours, "x", least=30)


if __name__ == "__main__":
    main()
