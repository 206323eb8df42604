"""The front page: a kanban board and an outline, dragged through the viewsets of api.py."""

from typing import Any

from django.contrib.auth.views import LoginView

from example_project.catalog.models import Project, Record
from example_project.kanban.models import Column


class FrontPage(LoginView):
    """A visitor gets a form to log in with, in place of the rows."""

    template_name = "example_project/front.html"
    next_page = "front"

    def get_context_data(self, **kwargs: Any) -> dict[str, Any]:
        context = super().get_context_data(**kwargs)
        user = self.request.user
        if user.has_perm("kanban.view_card"):
            context["columns"] = Column.objects.prefetch_related("cards")
        if user.is_authenticated:
            project = Project.objects.filter(members__user=user).order_by("name").first()
            context["project"] = project
            context["records"] = Record.objects.filter(project=project).in_tree_order().as_tree()
        return context
