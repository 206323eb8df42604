from django.core.serializers.json import DjangoJSONEncoder
from django.db import models


class Job(models.Model):
    """A reorder that a client asked for and a worker carries out."""

    class State(models.TextChoices):
        PENDING = "pending"
        DONE = "done"
        #: A newer job for the same rows got there first.
        SUPERSEDED = "superseded"
        #: The model vetoed it, or a row is gone.
        REFUSED = "refused"
        #: By the time it ran it would have changed a row's list, which its creator may not.
        FORBIDDEN = "forbidden"
        #: Another writer held the lock too long.
        BUSY = "busy"
        FAILED = "failed"

    id = models.BigAutoField(primary_key=True)
    # No foreign key: a job lives in the database of its rows, and users may not.
    creator = models.CharField(max_length=255)
    #: Jobs with one subject write the same rows.
    subject = models.CharField(max_length=64, db_index=True)
    arguments = models.JSONField(encoder=DjangoJSONEncoder)
    state = models.CharField(max_length=10, choices=State, default=State.PENDING)
    #: When done, the position of each row sent. Otherwise the reason.
    result = models.JSONField(null=True)
    created = models.DateTimeField(auto_now_add=True)
    finished = models.DateTimeField(null=True, db_index=True)

    class Meta:
        default_permissions = ()

    def __str__(self) -> str:
        return f"Job {self.pk} ({self.state})"
