"""The similarity measures and template rules, written the slow and obvious way."""

import numpy as np


def shares(values):
    return values / np.abs(values).sum()


def bins(values):
    size = max(1, len(values) // 30)
    return values[: len(values) // size * size].reshape(-1, size).sum(axis=1)


def cwa(template, beat):
    return np.corrcoef(template, beat)[0, 1]


def nad(template, beat):
    return 1 - np.abs(shares(bins(template)) - shares(bins(beat))).sum()


def bam(template, beat):
    ours, theirs = bins(template), bins(beat)
    return 1 - np.abs(shares(ours - ours.mean()) - shares(theirs - theirs.mean())).sum()


def dam(template, beat):
    starts = np.flatnonzero(np.diff(np.diff(template) < 0, prepend=template[1] >= template[0]))
    ours, theirs = (np.add.reduceat(np.diff(values), starts) for values in (template, beat))
    return 1 - np.abs(shares(ours) - shares(theirs)).sum()


def adios(template, beat):
    return 1 - 2 * np.mean((np.diff(template) < 0) ^ (np.diff(beat) < 0))


def scores_by_shift(measure, template, window):
    """For one lead."""
    beats = np.lib.stride_tricks.sliding_window_view(window.astype(float), len(template))
    return np.array([measure(template.astype(float), beat) for beat in beats])


def classic_rules(master, windows, threshold, capacity):
    """Each one-lead beat's template and shift, and the templates' waveforms."""
    width = len(master)
    reach = (windows.shape[1] - width) // 2
    averaged, current, run, taken, shifts = [[master] * 50], 0, [], [], []
    for window in windows:
        taker, shift = -1, 0
        for number in [current, *(other for other in range(len(averaged)) if other != current)]:
            template = np.mean(averaged[number], axis=0)
            scores = np.corrcoef(template, np.lib.stride_tricks.sliding_window_view(window, width))[0, 1:]
            if scores.max() > threshold:
                taker, shift = number, int(scores.argmax()) - reach
                break
        if taker == -1 and len(averaged) < capacity:
            taker = len(averaged)
            averaged.append([])
        if taker != -1 and len(averaged[taker]) < 50:
            averaged[taker].append(window[reach + shift :][:width].astype(float))
        run = [*run, taker] if run and run[-1] == taker else [taker]
        if len(run) >= 50 and taker != -1:
            current = taker
        taken.append(taker)
        shifts.append(shift)
    return taken, shifts, np.array([np.mean(beats, axis=0) for beats in averaged])
