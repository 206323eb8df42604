import django.db.models.deletion
from django.db import migrations, models

import ordering_app.models


class Migration(migrations.Migration):
    dependencies = [
        ("cms", "0001_initial"),
    ]

    operations = [
        migrations.CreateModel(
            name="Gallery",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("name", models.CharField(max_length=200)),
                (
                    "page",
                    models.ForeignKey(
                        blank=True,
                        null=True,
                        on_delete=django.db.models.deletion.SET_NULL,
                        to="cms.document",
                    ),
                ),
            ],
            options={
                "verbose_name_plural": "galleries",
            },
        ),
        migrations.CreateModel(
            name="Slide",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "sort_key",
                    models.BigIntegerField(
                        db_default=0, default=0, editable=False, verbose_name="order"
                    ),
                ),
                (
                    "gallery",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE, to="cms.gallery"
                    ),
                ),
                (
                    "media",
                    models.ForeignKey(on_delete=django.db.models.deletion.CASCADE, to="cms.media"),
                ),
            ],
            options={
                "ordering": ["gallery_id", "sort_key", "pk"],
                "abstract": False,
                "default_permissions": ("add", "change", "delete", "view", "reorder"),
            },
        ),
        migrations.AddField(
            model_name="gallery",
            name="items",
            field=ordering_app.models.SortableManyToManyField(
                blank=True, through="cms.Slide", to="cms.media"
            ),
        ),
        migrations.AddIndex(
            model_name="slide",
            index=models.Index(
                fields=["gallery", "sort_key", "id"], name="cms_slide_gallery_6bbffe_idx"
            ),
        ),
    ]
