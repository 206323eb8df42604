from django.contrib import admin

from example_project.todos.models import Todo, TodoList
from ordering_app.admin import SortableAdmin, SortableTabularInline


class TodoInline(SortableTabularInline):
    model = Todo
    extra = 1


@admin.register(TodoList)
class TodoListAdmin(SortableAdmin):
    inlines = [TodoInline]


@admin.register(Todo)
class TodoAdmin(SortableAdmin):
    list_display = ["title", "todo_list", "scheduled_date", "completed"]
    list_editable = ["completed"]
    list_filter = ["completed", "todo_list"]
    list_select_related = ["todo_list"]
