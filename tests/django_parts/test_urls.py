"""What ``_django/urls.py`` assumes of Django's resolver."""

import types

from django.urls import include, path

from ordering_app._django.urls import all_matches


def test_every_pattern_that_matches_a_path_is_found_in_order(rf):
    inner = [path("a/", str, name="first"), path("b/", str), path("<slug>/", str, name="second")]
    request = rf.get("/7/a/")
    request.urlconf = types.ModuleType("urls")
    request.urlconf.urlpatterns = [path("x/", include(inner)), path("<int:n>/", include(inner))]
    found = [(each.url_name, each.kwargs) for each in all_matches(request)]
    assert found == [("first", {}), ("second", {"slug": "a"})], (
        "A resolver's pattern.match() no longer returns the rest of the path first"
    )
