from django.db.models.signals import ModelSignal

__all__ = ["order_changed"]

#: Sent once per operation, after commit, with ``change`` (a ``Change``) and
#: ``using``. The sender is the model whose table holds ``sort_key``.
order_changed = ModelSignal(use_caching=True)
