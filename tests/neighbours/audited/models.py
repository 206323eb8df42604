import pghistory
from django.db import models

from ordering_app.models import TreeSortable


@pghistory.track()
class Node(TreeSortable):
    name = models.CharField(max_length=80)

    def __str__(self):
        return self.name
