from django.urls import path
from strawberry.django.views import GraphQLView

from tests.neighbours.schemas.api import api
from tests.neighbours.schemas.schema import schema

urlpatterns = [path("api/", api.urls), path("graphql/", GraphQLView.as_view(schema=schema))]
