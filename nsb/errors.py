"""The errors that nsb raises on purpose. Commands print them without a traceback."""


class NsbError(Exception):
    """A fault with a known cause, which the message names."""


class ConfigError(NsbError, ValueError):
    """A setting is wrong. The message names its key."""


class DataError(NsbError, ValueError):
    """A file cannot be read as what it should be. The message names the file."""


class NewerFormatError(DataError):
    """A later release wrote the file. It is not damaged, so nothing may replace it."""


class StorageError(NsbError, OSError):
    """A file cannot be written, or writing it would destroy something."""


class DivergenceError(NsbError, ArithmeticError):
    """Training or a simulation produced a number that is not finite."""


class StiffnessError(ConfigError, DivergenceError):
    """No step follows the dynamics. If a solver's trial led them there, only that trial fails."""
