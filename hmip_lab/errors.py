"""The errors that a user can cause or must hear about."""


class InputError(ValueError):
    """Bad input. The message names the cause and the place; commands exit with status 2."""


class SolveError(RuntimeError):
    """A solve failed, or gave an answer that breaks the model. Commands exit with status 1."""
