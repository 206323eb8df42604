from django.contrib import admin

from ordering_app.admin import TreeSortableAdmin
from tests.neighbours.audited.models import Node

admin.site.register(Node, TreeSortableAdmin)
