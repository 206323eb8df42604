from tests.neighbours import follow
from tests.neighbours.schemas.models import Card  # noqa: F401

follow("django-ninja", globals())
