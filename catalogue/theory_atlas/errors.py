"""The two ways a command can fail. A sick theory is a result, never an error."""


class AtlasError(Exception):
    """The work could not be done, through no fault of the input. Commands exit with 1."""


class InputError(AtlasError, ValueError):
    """Bad input. The message names the file, the place and the cause. Commands exit with 2."""
