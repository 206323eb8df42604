from django.contrib import admin
from django.urls import include, path

from example_project.front import FrontPage

urlpatterns = [
    path("", FrontPage.as_view(), name="front"),
    path("admin/", admin.site.urls),
    path("", include("example_project.dialects")),
    path("api/", include("example_project.api")),
]
