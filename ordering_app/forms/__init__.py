from ordering_app.forms.fields import TreeNodeChoiceField, TreeNodeMultipleChoiceField
from ordering_app.forms.mixins import SortableFormMixin
from ordering_app.forms.widgets import SortableSelectMultiple

__all__ = [
    "SortableFormMixin",
    "SortableSelectMultiple",
    "TreeNodeChoiceField",
    "TreeNodeMultipleChoiceField",
]
