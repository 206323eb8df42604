from ordering_app.admin.filters import SubtreeListFilter
from ordering_app.admin.inlines import (
    SortableInlineMixin,
    SortableStackedInline,
    SortableTabularInline,
)
from ordering_app.admin.options import (
    SortableAdmin,
    SortableAdminMixin,
    TreeSortableAdmin,
    TreeSortableAdminMixin,
)
from ordering_app.admin.relations import SortableRelationsAdminMixin

__all__ = [
    "SortableAdmin",
    "SortableAdminMixin",
    "SortableInlineMixin",
    "SortableRelationsAdminMixin",
    "SortableStackedInline",
    "SortableTabularInline",
    "SubtreeListFilter",
    "TreeSortableAdmin",
    "TreeSortableAdminMixin",
]
