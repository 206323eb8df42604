import secrets
import uuid

from django.conf import settings
from django.db import models

from ordering_app.models import NamedOrdering, TreeSortable


class Project(models.Model):
    id = models.UUIDField(primary_key=True, default=uuid.uuid4, editable=False)
    name = models.CharField(max_length=100)
    languages = models.JSONField(default=list, help_text='For example: ["en", "nl"]')

    def __str__(self) -> str:
        return self.name


class Member(models.Model):
    id = models.UUIDField(primary_key=True, default=uuid.uuid4, editable=False)
    project = models.ForeignKey(Project, on_delete=models.CASCADE, related_name="members")
    user = models.ForeignKey(settings.AUTH_USER_MODEL, on_delete=models.CASCADE)
    api_key = models.CharField(max_length=64, unique=True, default=secrets.token_hex)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["project", "user"], name="member_once")]

    def __str__(self) -> str:
        return f"{self.user} in {self.project}"


class Record(TreeSortable):
    id = models.UUIDField(primary_key=True, default=uuid.uuid4, editable=False)
    project = models.ForeignKey(Project, on_delete=models.CASCADE, related_name="records")
    name = models.CharField(max_length=100)
    translations = models.JSONField(default=dict, blank=True, help_text="The name by language.")

    order_with_respect_to = "project"

    def __str__(self) -> str:
        return self.name

    def name_in(self, language: str) -> str:
        names = self.translations if isinstance(self.translations, dict) else {}
        return str(names.get(language) or self.name)


class RecordOrdering(NamedOrdering):
    id = models.UUIDField(primary_key=True, default=uuid.uuid4, editable=False)
    project = models.ForeignKey(Project, on_delete=models.CASCADE, related_name="orderings")

    sortable = Record

    class Meta:
        ordering = ["name"]
