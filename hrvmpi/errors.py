"""The errors that users see. Each message names the file or value, the cause and the remedy."""


class HrvmpiError(Exception):
    """Something failed for a reason that the message explains."""


class UsageError(HrvmpiError, ValueError):
    """The call itself is wrong: a bad value, or options that do not go together."""


class InputError(HrvmpiError):
    """A file cannot be read as it stands. In a cohort this fails one subject only."""
