import django.db.models.deletion
from django.db import migrations, models

import ordering_app.managers
import ordering_app.models
import tests.release.project.music.models


class Migration(migrations.Migration):
    initial = True

    dependencies = []

    operations = [
        migrations.CreateModel(
            name="Playlist",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("name", models.CharField(max_length=20)),
            ],
            options={
                "abstract": False,
            },
        ),
        migrations.CreateModel(
            name="Track",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("name", models.CharField(max_length=20)),
            ],
            options={
                "abstract": False,
            },
        ),
        migrations.CreateModel(
            name="Listing",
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
                    "playlist",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE, to="music.playlist"
                    ),
                ),
                (
                    "track",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE, to="music.track"
                    ),
                ),
            ],
            options={
                "ordering": ["playlist_id", "sort_key", "pk"],
                "abstract": False,
                "default_permissions": ("add", "change", "delete", "view", "reorder"),
            },
            managers=[
                ("objects", tests.release.project.music.models.ListingManager()),
            ],
        ),
        migrations.AddField(
            model_name="playlist",
            name="tracks",
            field=ordering_app.models.SortableManyToManyField(
                through="music.Listing", to="music.track"
            ),
        ),
        migrations.CreateModel(
            name="Genre",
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
                ("name", models.CharField(max_length=20)),
                (
                    "parent",
                    models.ForeignKey(
                        blank=True,
                        db_index=False,
                        null=True,
                        on_delete=ordering_app.models.CASCADE_SUBTREE,
                        related_name="children",
                        to="music.genre",
                        verbose_name="parent",
                    ),
                ),
            ],
            options={
                "ordering": ["parent_id", "sort_key", "pk"],
                "abstract": False,
                "default_permissions": ("add", "change", "delete", "view", "reorder"),
                "indexes": [
                    models.Index(
                        fields=["parent", "sort_key", "id"], name="music_genre_parent__ceaac2_idx"
                    )
                ],
            },
            managers=[
                ("objects", ordering_app.managers.TreeSortableManager()),
            ],
        ),
        migrations.AddIndex(
            model_name="listing",
            index=models.Index(
                fields=["playlist", "sort_key", "id"], name="music_listi_playlis_c3aad7_idx"
            ),
        ),
    ]
