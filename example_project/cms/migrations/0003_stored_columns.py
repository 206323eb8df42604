from django.db import migrations, models

import ordering_app.models


class Migration(migrations.Migration):
    dependencies = [
        ("cms", "0002_gallery"),
    ]

    operations = [
        migrations.AlterModelOptions(
            name="document",
            options={
                "default_permissions": ("add", "change", "delete", "view", "reorder"),
                "ordering": ["tree_order"],
            },
        ),
        migrations.AddField(
            model_name="document",
            name="depth",
            field=ordering_app.models.DepthField(),
        ),
        migrations.AddField(
            model_name="document",
            name="path",
            field=ordering_app.models.PathField(max_length=2000, separator=" / ", source="name"),
        ),
        migrations.AddField(
            model_name="document",
            name="tree_order",
            field=ordering_app.models.TreeOrderField(),
        ),
        migrations.AddIndex(
            model_name="document",
            index=models.Index(fields=["tree_order"], name="cms_documen_tree_or_e816d0_idx"),
        ),
    ]
