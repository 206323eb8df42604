from django.contrib import admin

from example_project.catalog.models import Member, Project, Record, RecordOrdering
from ordering_app.admin import TreeSortableAdmin

admin.site.register([Project, Member, RecordOrdering])
admin.site.register(Record, TreeSortableAdmin)
