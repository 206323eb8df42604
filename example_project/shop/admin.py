from django.contrib import admin

from example_project.shop.models import Product
from ordering_app.admin import SortableAdmin


@admin.register(Product)
class ProductAdmin(SortableAdmin):
    list_display = ["name", "price", "in_stock"]
    list_filter = ["in_stock"]
    search_fields = ["name"]
