"""Which channels of a file to read."""

import re
from collections.abc import Sequence

from hrvmpi.recordings.reading import Channel, Reading

_ECG_WORD = re.compile(r"(?<![a-z])(ecg|ekg)|(ecg|ekg)(?![a-z])|ele[ck]tro[ck]ardio", re.I)
_DERIVED = re.compile(
    r"(?<![a-z])(hr|rr|rri|ibi|bpm|rate|resp\w*|edr|quality|status"
    r"|peaks?|marker|imp\w*|off|time\w*)(?![a-z])",
    re.I,
)
_LEAD = re.compile(
    r"(lead|mod\.?)?[ _-]*(ml|d)?(i|ii|iii|av[rlf]|m?v[1-9]?r?|v[xyz]|mcl[1-6]?|c[cms][1-6]"
    r"|ml[1-6]|[ae]-[si])|lead[ _-]*(\d+|[a-z])",
    re.I,
)
_ANONYMOUS = re.compile(
    r"((ch(an(nel)?)?|col(umn)?|sig(nal)?|var|arr|data(set)?|values?|samples?|voltage|amplitude|adc|raw|[mu]v"
    r"|[axy])[ _-]*){0,3}\d*|record \S+, signal \d+",
    re.I,
)
_OTHER = re.compile(
    r"(?<![a-z])(ppg|pleth|bvp|resp|e[emo]g|eda|gsr|a?bp|pressure|spo2|temp|acc|hr|bpm|heart.?rate|pulse)(?![a-z])",
    re.I,
)


def is_other_signal(label: str) -> bool:
    """Whether a label names something that is often recorded beside an ECG."""
    return bool(_OTHER.search(label))


def is_ecg(label: str) -> bool:
    """Whether a label names an ECG lead, and not something derived from one."""
    return bool(_LEAD.fullmatch(label) or (_ECG_WORD.search(label) and not _DERIVED.search(label)))


def is_anonymous(label: str) -> bool:
    """Whether a label, such as "ch1" or "value", says nothing of what was measured."""
    return bool(_ANONYMOUS.fullmatch(label))


def numbered_channels(count: int, fs: float | None = None) -> list[Channel]:
    """The channels of a file that has no labels."""
    return [Channel(str(index), fs=fs) for index in range(count)]


def choose_channels(reading: Reading, channels: Sequence[Channel], *, all_ecg: bool = False) -> list[int]:
    """The indices of the channels to read, all at one rate.

    ``all_ecg`` is for files that hold nothing but ECG, by their format or by the user's word.
    """
    if reading.settings.channel:
        return _requested(reading, channels)
    everything = list(range(len(channels)))
    leads = [index for index in everything if is_ecg(channels[index].label)]
    if not reading.every_channel and (all_ecg or not leads):
        leads = _unlabelled(reading, channels, all_ecg)
    fs = max((channels[index].fs for index in leads or everything), key=lambda rate: rate or 0)
    candidates = everything if reading.every_channel else leads
    chosen = [index for index in candidates if channels[index].fs == fs]
    if slower := [index for index in candidates if index not in chosen]:
        reading.notes.append(f"Left out for their other rates: {list_channels(channels, slower)}.")
    if len(candidates) < len(channels):
        reading.notes.append(f"{len(leads)} of {len(channels)} channels are ECG by their labels.")
    return chosen


def list_channels(channels: Sequence[Channel], indices: Sequence[int] | None = None) -> str:
    """Indices and labels, as ``--channel`` takes them."""
    shown = range(len(channels)) if indices is None else indices
    return ", ".join(f"{index} {channels[index].label!r}" for index in shown)


def _unlabelled(reading: Reading, channels: Sequence[Channel], all_ecg: bool) -> list[int]:
    reasons = [
        len(channels) == 1,
        all(is_anonymous(one.label) for one in channels),
        reading.settings.kind == "ecg",
    ]
    if not all_ecg and sum(reasons) < 2:
        raise reading.error(
            f"no channel is labelled as ECG. Choose with --channel NAME or INDEX from: "
            f"{list_channels(channels)}."
        )
    if not any(is_ecg(channel.label) for channel in channels):
        reading.labelled = False
        reading.notes.append("No label names an ECG lead, so every channel is taken to be one.")
    return list(range(len(channels)))


def _requested(reading: Reading, channels: Sequence[Channel]) -> list[int]:
    found = (index for name in reading.settings.channel for index in _matches(reading, channels, name))
    chosen = list(dict.fromkeys(found))
    if len({channels[index].fs for index in chosen}) > 1:
        rates = ", ".join(f"{channels[index].label} at {channels[index].fs} Hz" for index in chosen)
        raise reading.error(
            f"the chosen channels differ in rate ({rates}). Give --channel those of one rate."
        )
    return chosen


def _matches(reading: Reading, channels: Sequence[Channel], name: str) -> list[int]:
    for spell in (str, str.casefold):
        if named := [index for index, one in enumerate(channels) if spell(one.label) == spell(name.strip())]:
            return named
    if name.isdecimal() and int(name) < len(channels):
        reading.labelled = False
        return [int(name)]
    raise reading.error(f"it has no channel {name!r}. Give --channel one of: {list_channels(channels)}.")
