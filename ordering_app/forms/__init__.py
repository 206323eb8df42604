from ordering_app.forms.fields import TreeNodeChoiceField, TreeNodeMultipleChoiceField
from ordering_app.forms.mixins import SortableFormMixin

__all__ = ["SortableFormMixin", "TreeNodeChoiceField", "TreeNodeMultipleChoiceField"]
