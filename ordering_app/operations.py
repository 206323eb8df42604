"""A migration operation for tables that already hold rows."""

from __future__ import annotations

from collections.abc import Sequence

from django.db.backends.base.schema import BaseDatabaseSchemaEditor
from django.db.migrations.operations.base import Operation, OperationCategory
from django.db.migrations.state import ProjectState

from ordering_app.engine.repair import numbering
from ordering_app.engine.types import SortTerm

__all__ = ["FillSortKeys"]


class FillSortKeys(Operation):
    """Orders every list of a model as ``order_by(*order_by)`` would.

    NULLs go last, and equal rows go by primary key. Reversing it does nothing.
    """

    category = OperationCategory.PYTHON
    reduces_to_sql = False

    def __init__(self, model_name: str, order_by: Sequence[SortTerm]) -> None:
        if not (order_by and isinstance(order_by, list | tuple)):
            raise ValueError('order_by takes a list, as in FillSortKeys("card", ["order"]).')
        self.model_name = model_name
        self.order_by = order_by

    def state_forwards(self, app_label: str, state: ProjectState) -> None:
        pass

    def database_forwards(
        self,
        app_label: str,
        schema_editor: BaseDatabaseSchemaEditor,
        from_state: ProjectState,
        to_state: ProjectState,
    ) -> None:
        from_state.clear_delayed_apps_cache()  # Django's documentation asks for this call.
        model = from_state.apps.get_model(app_label, self.model_name)
        connection = schema_editor.connection
        if self.allow_migrate_model(connection.alias, model):
            numbering.fill_keys(model, connection, self.order_by)

    def database_backwards(
        self,
        app_label: str,
        schema_editor: BaseDatabaseSchemaEditor,
        from_state: ProjectState,
        to_state: ProjectState,
    ) -> None:
        pass

    def describe(self) -> str:
        return f"Fill the sort keys of {self.model_name}"

    @property
    def migration_name_fragment(self) -> str:
        return f"fill_{self.model_name.lower()}_sort_keys"
