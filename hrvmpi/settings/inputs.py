"""What users can say about their files. Each value wins over the file's own header."""

from dataclasses import dataclass

from hrvmpi.settings.options import option
from hrvmpi.settings.species import SpeciesSettings


@dataclass(frozen=True, kw_only=True)
class InputSettings(SpeciesSettings):
    """Input"""

    subject: str | None = option(None, "Join all inputs, in order, into one subject.", metavar="NAME")
    fs: float | None = option(None, "Sampling rate. Raw and bare text files need it.", above=0, metavar="HZ")
    channel: tuple[str, ...] = option(
        (), "A channel's name, or its index from 0. Repeat for several.", metavar="NAME|INDEX"
    )
    kind: str | None = option(None, "What the files hold, where they do not say.", choices=("ecg", "rr"))
