from tests.neighbours import follow
from tests.neighbours.schemas.models import Playlist, Song  # noqa: F401

follow("strawberry-graphql-django", globals())
