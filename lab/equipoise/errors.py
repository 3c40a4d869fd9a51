"""The errors that Equipoise raises on purpose. Each message is written for the user."""

from collections.abc import Iterator
from contextlib import contextmanager


class EquipoiseError(Exception):
    """Base of every error below."""


class InputError(EquipoiseError, ValueError):
    """A file, graph or option cannot be used. The command line exits with status 2."""


class ProgramError(EquipoiseError, RuntimeError):
    """A copy of a program raised, or never ends. The message names the agent and the call."""


class NoWeightsError(EquipoiseError):
    """Weights were asked of a result that has none. The message gives the reason."""


@contextmanager
def reraised(*kinds: type[Exception], to: type[EquipoiseError] = InputError) -> Iterator[None]:
    """For the errors of the lower layers whose messages are written for the user too."""
    try:
        yield
    except kinds as error:
        raise to(str(error)) from None
