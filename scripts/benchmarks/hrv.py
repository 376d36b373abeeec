"""The standard measures of one window and of a day, on one core, against NeuroKit2."""

import neurokit2
import numpy as np

from hrvmpi.hrv.arrays import measure_hrv
from measure import best_time, data_folder, report


def neurokit_measures(rr_ms: np.ndarray) -> None:
    """The same measures, but for Lomb's periodogram, and with no cleaning."""
    intervals = {"RRI": rr_ms, "RRI_Time": np.cumsum(rr_ms) / 1000}
    entropy = {"dimension": 2, "tolerance": 0.2 * np.std(rr_ms, ddof=1)}
    neurokit2.hrv_time(intervals)
    neurokit2.hrv_frequency(intervals, interpolation_rate=4)
    neurokit2.fractal_dfa(rr_ms, scale=np.arange(4, 65), overlap=False)
    neurokit2.entropy_approximate(rr_ms, **entropy)
    neurokit2.entropy_multiscale(rr_ms, scale=10, **entropy)


if __name__ == "__main__":
    day = np.loadtxt(data_folder() / "rr/healthy_000_ms.txt")
    window = day[:1800]
    ours, theirs = best_time(lambda: measure_hrv(window), 20), best_time(lambda: neurokit_measures(window), 3)
    report("standard measures, 1,800 beats", ours * 1000, "ms")
    report("standard measures, 1,800 beats, against NeuroKit2", theirs / ours, "x", least=10)
    report(f"standard measures, {len(day):,} beats", best_time(lambda: measure_hrv(day), 2), "s")
