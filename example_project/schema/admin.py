from django.contrib import admin

from example_project.schema.models import Entry, Field, Fieldset, ItemType
from ordering_app.admin import TreeSortableAdmin

admin.site.register(ItemType)
admin.site.register([Entry, Field, Fieldset], TreeSortableAdmin)
