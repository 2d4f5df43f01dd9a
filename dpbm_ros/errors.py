"""The errors that users are meant to read."""


class InputError(ValueError):
    """Bad input. The message names the file, the place and the cause."""


class LossError(RuntimeError):
    """A robot's own loss raised, or returned something that is not a finite number."""


class DivergenceError(ArithmeticError):
    """The iterate has left the range of floating-point numbers."""
