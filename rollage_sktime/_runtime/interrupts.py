"""Telling Ctrl-C from a failure."""


def raise_if_interrupted(error: BaseException) -> None:
    """Raise ``KeyboardInterrupt`` if that is behind an error.

    numba turns a Ctrl-C that arrives as a kernel returns into a SystemError. So
    whatever goes on after any exception calls this first.
    """
    cause: BaseException | None = error
    while isinstance(cause, SystemError):
        cause = cause.__cause__
    if isinstance(cause, KeyboardInterrupt):
        raise KeyboardInterrupt from None
