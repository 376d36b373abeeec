"""The standard preset's beat finder. docs/standard-preset.md describes the method.

The signal is seen at three rates: *samples* as recorded; *points*, every `Window.step` samples, from which
windows are cut; and the *envelope*, every ``hop`` points, on which beats are chosen.
"""

import math

import numpy as np

from hrvmpi.beats import filters
from hrvmpi.beats.envelope import LEVEL_REACH, Envelope, combine_leads
from hrvmpi.beats.faults import MISSING, NOISY, bridged, find_faults, resolution
from hrvmpi.beats.finder import Beats, Window
from hrvmpi.beats.peaks import Spacing, choose_beats
from hrvmpi.beats.spans import runs, span_table
from hrvmpi.beats.windows import NOISY_LEAD, cut_windows, locate
from hrvmpi.settings.templates import TemplateSettings
from hrvmpi.simd import LANES

_MOST_POINTS, _FEWEST_POINTS, _MOST_SHIFTS = 100, 8, 15
_NARROWEST_SIGMA = 0.8  # in points: smooth enough for a beat to match itself half a point away
_CELL_SECONDS = 60
_HUM_SECONDS = 0.5
# In QRS spans.
_LOW_PASS_SIGMA = 0.06
_BAND_SIGMAS = 0.14, 0.27
_ENVELOPE_LENGTH = 2.2
# In typical cycles.
_P_WAVE, _T_WAVE, _RACING, _FLAT = 0.42, 0.53, 0.55, 2


def _window(fs: float, leads: int, settings: TemplateSettings) -> Window:
    shape = settings.shape
    step = math.ceil(fs * max(shape.window / _MOST_POINTS, shape.max_shift / _MOST_SHIFTS))
    width = max(_FEWEST_POINTS, round(shape.window * fs / step))
    before = min(width - 1, round(width * shape.window_before / shape.window))
    return Window(leads, width, before, min(_MOST_SHIFTS, math.ceil(shape.max_shift * fs / step)), step)


class StandardFinder:
    """The `Finder` of the standard preset."""

    def __init__(self, fs: float, leads: int, settings: TemplateSettings) -> None:
        heart = settings.heart
        self.window = _window(fs, leads, settings)
        step = self.window.step
        rate = fs / step
        qrs = max(settings.qrs_span * rate, 2.8)  # in points; no filter can be much narrower
        self._design_filters(qrs, rate)
        hop = max(1, round(qrs / 4))
        cycle = heart.typical_rr * rate / hop
        self._spacing = Spacing(
            heart.refractory * rate / hop, _P_WAVE * cycle, _T_WAVE * cycle, _RACING * cycle, hop
        )
        self._tile = LANES * hop * step
        self._stretch = max(2, round(0.8 * heart.rr_range[1] * fs / self._tile))
        grid = self._stretch * self._tile
        self.cell = grid * max(1, int(_CELL_SECONDS * fs / grid))
        settling = (self._mains.shape[1] + self.window.span) * step + 3 * self._tile
        self.margin = grid * (LEVEL_REACH + 1 + math.ceil(settling / grid))
        self._flat_run = max(2 * LANES + 1, round(_FLAT * heart.typical_rr * fs))
        self._clipped_run = max(3, round(qrs * step / 4))
        # For each kind of fault, the length from which it could hide a beat.
        self._hiding = np.array([qrs * step / 2, 0, 2 * qrs * step])

    def _design_filters(self, qrs: float, rate: float) -> None:
        sigma = max(_LOW_PASS_SIGMA * qrs, _NARROWEST_SIGMA) * self.window.step
        self._low_pass = filters.gaussian(sigma, math.ceil(2.7 * sigma))
        self._anti_alias = filters.whole_vectors(self._low_pass)
        self._band_spacing = max(1, int(qrs / 8))  # the low-pass has left nothing for sparse taps to alias
        narrow, wide = (share * qrs / self._band_spacing for share in _BAND_SIGMAS)
        reach = math.ceil(3.2 * wide)
        self._band_pass = filters.gaussian(narrow, reach) - filters.gaussian(wide, reach)
        self._smoothing = filters.whole_vectors(filters.hann(_ENVELOPE_LENGTH * qrs))
        self._mains = filters.mains_waves(rate, LANES * max(2, round(_HUM_SECONDS * rate / LANES)))

    def find(self, samples: np.ndarray, start: int) -> Beats:
        length = self.cell + 2 * self.margin
        cells = [
            self._find_in_cell(samples[:, first : first + length], start + first - self.margin)
            for first in range(0, samples.shape[1] - 2 * self.margin, self.cell)
        ]
        return Beats(*map(np.concatenate, zip(*cells, strict=True)))

    def _find_in_cell(self, samples: np.ndarray, origin: int) -> tuple[np.ndarray, ...]:
        """The fields of `Beats` for one cell, whose margin begins at sample ``origin``."""
        window, hop = self.window, self._spacing.hop
        faults = [find_faults(lead, self._flat_run, self._clipped_run) for lead in samples]
        waves, band = np.empty((2, len(samples), samples.shape[1] // window.step), np.float32)
        energy = np.empty((len(samples), waves.shape[1] // hop), np.float32)
        for lead, x in enumerate(samples):
            self._filter_lead(x, faults[lead], origin, waves[lead], band[lead], energy[lead])
        envelope = combine_leads(energy, [resolution(x) for x in samples], self._stretch)
        peaks = choose_beats(envelope, waves, self._spacing)
        points = np.empty_like(peaks)
        locate(peaks, envelope.gain, band, hop, points)
        first, stop = points.searchsorted(
            [self.margin // window.step, (self.margin + self.cell) // window.step]
        )
        points = points[first:stop]
        windows = np.empty((len(points), window.leads, window.span), np.float32)
        noisy = np.empty(len(points), bool)
        cut_windows(points, window.before + window.shifts, waves, energy, envelope, windows, noisy)
        return points * window.step + origin, windows, noisy, self._spans(faults, envelope, origin)

    def _filter_lead(
        self,
        x: np.ndarray,
        faults: np.ndarray,
        origin: int,
        wave: np.ndarray,
        band: np.ndarray,
        energy: np.ndarray,
    ) -> None:
        step, hop = self.window.step, self._spacing.hop
        gaps = faults
        if len(faults):
            gaps = self._disabling(faults)
            if np.sum(gaps[:, 1] - gaps[:, 0]) == len(x):
                wave[:], band[:], energy[:] = 0, 0, np.nan
                return
            x = bridged(x, faults[(faults[:, 2] == MISSING) | self._hides(faults)])
        if step == 1:
            filters.convolve(x, self._low_pass, 1, wave)
        else:
            filters.decimate(x, *self._anti_alias, step, wave)
        filters.remove_baseline(wave, np.empty(len(x) // self._tile, np.float32))
        filters.remove_hum(wave, self._mains, -origin // step % self._mains.shape[1])
        filters.convolve(wave, self._band_pass, self._band_spacing, band)
        filters.decimate(band * band, *self._smoothing, hop, energy)
        for first, stop in (-(-gaps[:, :2] // (hop * step))).tolist() if len(gaps) else ():
            energy[first:stop] = np.nan

    def _hides(self, faults: np.ndarray) -> np.ndarray:
        return faults[:, 1] - faults[:, 0] >= self._hiding[faults[:, 2]]

    def _disabling(self, faults: np.ndarray) -> np.ndarray:
        return faults[self._hides(faults)]

    def _spans(self, faults: list[np.ndarray], envelope: Envelope, origin: int) -> np.ndarray:
        if not any(map(len, faults)) and envelope.lead_noise.max() < NOISY_LEAD:
            return np.empty((0, 4), np.int64)
        every, disabling = [], []
        for own, noise in zip(faults, envelope.lead_noise, strict=True):
            edges = runs((noise >= NOISY_LEAD) & (noise < np.inf)) * self._tile
            noisy = np.column_stack([edges, np.full(len(edges), NOISY)])
            every.append(np.concatenate([own, noisy]))
            disabling.append(np.concatenate([self._disabling(own), noisy]))
        table = span_table(every, disabling, self.margin, self.margin + self.cell)
        table[:, :2] += origin
        return table
