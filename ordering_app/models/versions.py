from django.db import models


class ListVersion(models.Model):
    """The lock of one group of rows, and the count of its changes."""

    name = models.CharField(max_length=32, primary_key=True)
    model = models.CharField(max_length=255)
    version = models.BigIntegerField()

    class Meta:
        default_permissions = ()

    def __str__(self) -> str:
        return f"{self.model} {self.name}"
