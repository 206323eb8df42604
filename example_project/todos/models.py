import uuid

from django.conf import settings
from django.db import models

from ordering_app.models import Sortable


class TodoList(Sortable):
    id = models.UUIDField(primary_key=True, default=uuid.uuid4, editable=False)
    user = models.ForeignKey(settings.AUTH_USER_MODEL, on_delete=models.CASCADE)
    name = models.CharField(max_length=100)

    order_with_respect_to = "user"

    def __str__(self) -> str:
        return self.name


class Todo(Sortable):
    id = models.UUIDField(primary_key=True, default=uuid.uuid4, editable=False)
    user = models.ForeignKey(settings.AUTH_USER_MODEL, on_delete=models.CASCADE)
    todo_list = models.ForeignKey(TodoList, null=True, blank=True, on_delete=models.SET_NULL)
    title = models.CharField(max_length=200)
    completed = models.BooleanField(default=False)
    scheduled_date = models.DateField(null=True, blank=True)

    order_with_respect_to = "user"

    def __str__(self) -> str:
        return self.title
