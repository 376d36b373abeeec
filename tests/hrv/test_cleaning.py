import numpy as np
import pytest

from hrvmpi.errors import UsageError
from hrvmpi.hrv.arrays import clean_array
from hrvmpi.hrv.cleaning import CONTEXT, classify_intervals
from hrvmpi.hrv.series import GAP, Status
from hrvmpi.settings.hrv import HrvSettings
from hrvmpi.settings.species import SPECIES
from rhythms import series_of, sine_rhythm, wandering_rhythm, with_ectopics


def removed(rr, **settings):
    status = clean_array(rr, HrvSettings(**settings)).status
    return {int(row): Status(status[row]) for row in np.flatnonzero(status)}


@pytest.mark.parametrize("species", ["human", "rabbit", "rat", "mouse"])
def test_an_ectopic_beat_takes_out_both_its_intervals_and_no_others(species):
    rr = wandering_rhythm(1000, mean_ms=1000 * SPECIES[species].typical_rr)
    found = removed(with_ectopics(rr, [100, 500]), species=species)
    assert found == dict.fromkeys([100, 101, 500, 501], Status.PREMATURE)


def test_bigeminy_is_removed():
    rr = with_ectopics(wandering_rhythm(600), np.arange(200, 400, 2))
    assert list(removed(rr)) == list(range(200, 400))


def test_a_missed_beat_a_pause_and_a_first_offset_are_removed():
    rr = wandering_rhythm(500)
    rr[0], rr[200], rr[300] = 225_000, 2 * rr[200], 120_000
    assert removed(rr) == {0: Status.OUT_OF_RANGE, 200: Status.PROLONGED, 300: Status.OUT_OF_RANGE}


def test_a_first_offset_within_the_range_is_removed():
    assert removed(np.append(1900, wandering_rhythm(100))) == {0: Status.PROLONGED}


def test_both_parts_of_an_interval_split_by_a_false_beat_are_removed():
    rr = np.insert(wandering_rhythm(200), 100, [90, 720])
    assert removed(rr) == {100: Status.OUT_OF_RANGE, 101: Status.PREMATURE}


def test_a_step_in_the_rate_stays():
    assert removed(wandering_rhythm(400) * np.repeat([1, 0.55, 1.1, 0.7], 100)) == {}


def test_a_dogs_sinus_arrhythmia_stays():
    assert removed(sine_rhythm(700, {0.3: 300}, 300), species="dog") == {}


@pytest.mark.parametrize("name", ["Dog_01", "Dog_05"])
def test_real_dogs_lose_nothing(data, name):
    import wfdb

    samples = wfdb.rdann(str(data / "animal" / name), "qrs").sample
    assert removed(np.diff(samples) * 2.0, species="dog") == {}


def test_the_rhythm_alone_finds_the_cardiologists_ectopic_beats(data):
    import wfdb

    ectopic, gone = [], []
    for name in ("101", "108", "112", "115", "116", "119", "122", "230"):
        marks = wfdb.rdann(str(data / "mitdb" / name), "atr")
        beats = np.isin(marks.symbol, list("NAaJSjVF"))
        odd = np.array(marks.symbol)[beats] != "N"
        ectopic.append(odd[1:] | odd[:-1])
        gone.append(clean_array(np.diff(marks.sample[beats]) / 0.36, HrvSettings()).status > 0)
    ectopic, gone = np.concatenate(ectopic), np.concatenate(gone)
    assert gone[ectopic].mean() > 0.97
    assert gone[~ectopic].mean() < 0.002


def test_labels_decide_what_is_premature_but_a_missed_beat_still_goes():
    rr = with_ectopics(wandering_rhythm(300), [50])
    rr[200] *= 2
    marks = np.zeros(300, np.uint8)
    marks[100] = Status.BAD_SIGNAL
    status = classify_intervals(rr, np.ones(300, bool), marks, HrvSettings(), labelled=True)
    assert np.flatnonzero(status).tolist() == [100, 200]


def test_cleaning_can_be_relaxed_or_turned_off():
    rr = np.append(with_ectopics(wandering_rhythm(100), [50]), 5000)
    assert list(removed(rr)) == [50, 51, 100]
    assert list(removed(rr, cleaning="basic")) == list(removed(rr, rhythm_tolerance=(0.8, 0.8))) == [100]
    assert removed(rr, cleaning="none") == {}


def test_the_ends_of_the_range_belong_to_it():
    assert removed([280 - 1e-9, 2400 + 1e-9, 279, 800], cleaning="basic") == {2: Status.OUT_OF_RANGE}


def test_a_status_depends_on_its_context_only():
    rng = np.random.default_rng(1)
    rr = wandering_rhythm(40_000) * rng.choice([1, 1, 1, 1, 1, 1, 0.3, 0.8, 1.2, 1.8], 40_000)

    def status(values):
        joined, marks = np.ones(len(values), bool), np.zeros(len(values), np.uint8)
        return classify_intervals(values, joined, marks, HrvSettings(), labelled=False)

    whole = status(rr)
    for start in range(16_000, 17_000, 5):
        part = status(rr[start - CONTEXT : start + 5 + CONTEXT])[CONTEXT:-CONTEXT]
        assert np.array_equal(part, whole[start : start + 5])


def test_removed_beats_and_gaps_are_nan_in_the_nn_array():
    values = series_of([800, 810, 820, 830], removed=[1], gaps=[3]).nn_with_gaps()
    assert np.array_equal(values, [800, np.nan, 820, np.nan, 830], equal_nan=True)


def test_a_few_removed_beats_are_a_hole_and_more_are_a_gap():
    series = series_of(np.full(20, 800), removed=[1, 2, 3, 4, 6, 7, 8, 9, 10, 15], gaps=[13, 15], gap_s=0)
    assert np.diff(series.normal.holes).tolist() == [1, GAP, 0, GAP, 0, GAP, 0, 0, 0]


@pytest.mark.parametrize(
    "setting", [{"dfa_short": "8,8"}, {"dfa_long": "64,16"}, {"rhythm_tolerance": ".3,.1"}]
)
def test_a_reversed_range_is_refused(setting):
    with pytest.raises(UsageError, match="first"):
        HrvSettings(**setting)
