__all__ = ["CycleError", "InvalidMove", "OrderingError", "StaleOrder"]


class OrderingError(Exception):
    """The base of this app's errors. The call that raised it changed nothing."""


class InvalidMove(OrderingError):
    """The arguments describe no possible change, or the model vetoed it."""


class CycleError(InvalidMove):
    """A node would be, or already is, its own ancestor."""


class StaleOrder(OrderingError):
    """The list has changed since the caller read the version it passed."""
