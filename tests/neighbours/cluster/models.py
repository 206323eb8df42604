from django.db import models
from modelcluster.fields import ParentalKey
from modelcluster.models import ClusterableModel

from ordering_app.models import Sortable
from tests.neighbours import follow

follow("django-modelcluster", globals())


class Board(ClusterableModel):
    """Without the recipe."""


class Card(Sortable):
    board = ParentalKey(Board, related_name="cards")
    name = models.CharField(max_length=80)

    order_with_respect_to = "board"
