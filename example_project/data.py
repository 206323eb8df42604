"""The demo's data. Countries and their subdivisions come from the pycountry package."""

import datetime
import gettext
from collections.abc import Iterator
from decimal import Decimal
from typing import Any

import pycountry
from django.contrib.auth.hashers import make_password
from django.contrib.auth.models import User

from example_project.catalog.models import Member, Project, Record, RecordOrdering
from example_project.cms.models import Document, Gallery, Media, Variant
from example_project.kanban.models import Card, Column
from example_project.music.models import Playlist, Song
from example_project.schema.models import Field, Fieldset, ItemType
from example_project.shop.models import Product
from example_project.todos.models import Todo, TodoList


def load(user: User) -> Iterator[str]:
    """Fill the apps that are empty, and say what is being done."""
    for model, loader in (
        (Product, _products),
        (Todo, _todos),
        (Card, _kanban),
        (Playlist, _playlists),
        (ItemType, _schema),
        (Project, _catalog),
        (Media, _media),
        (Document, _documents),
        (Gallery, _galleries),
    ):
        if not model._default_manager.exists():
            yield f"Loading {model._meta.verbose_name_plural}"
            loader(user)
            yield f"  {model._default_manager.count():,} loaded"


def _products(user: User) -> None:
    prices = {
        "Pour-over kettle": "49.00",
        "Burr grinder": "129.00",
        "Espresso cups, set of 4": "24.50",
        "French press": "32.00",
        "Filter papers, size 2": "4.20",
        "Filter papers, size 10": "7.80",
        "Digital scale": "27.90",
        "Milk jug": "14.00",
        "Cold brew bottle": "21.00",
        "Travel mug": "18.50",
    }
    Product.objects.bulk_create(
        Product(name=name, price=Decimal(price), in_stock=index % 4 != 2)
        for index, (name, price) in enumerate(prices.items())
    )


def _todos(user: User) -> None:
    lists = {
        "Work": ["Send the March invoice", "Review the pricing page", "Plan the stocktake"],
        "Home": ["Descale the kettle", "Book the bike service"],
        "Errands": ["Return library books", "Buy oat milk"],
    }
    for name, titles in lists.items():
        todo_list = TodoList.objects.create(user=user, name=name)
        for index, title in enumerate(titles):
            day = datetime.date.today() + datetime.timedelta(days=len(title) % 7)
            Todo.objects.create(
                user=user,
                todo_list=todo_list,
                title=title,
                scheduled_date=day,
                completed=index == 1,
            )
    # A colleague, who cannot log in, has todos on one of these lists and on none.
    colleague, _created = User.objects.get_or_create(
        username="colleague", defaults={"password": make_password(None)}
    )
    work = TodoList.objects.get(user=user, name="Work")
    for title in ("Count the espresso cups", "Call the roastery"):
        Todo.objects.create(user=colleague, todo_list=work, title=title)
    Todo.objects.create(user=colleague, title="Water the plants")


def _kanban(user: User) -> None:
    for name, titles in {
        "To do": ["Photograph the new mugs", "Translate the size guide", "Order filter papers"],
        "Doing": ["Fix the checkout on phones", "Write the spring newsletter"],
        "Done": [],
    }.items():
        column = Column.objects.create(name=name)
        Card.objects.bulk_create(Card(column=column, title=title) for title in titles)


def _playlists(user: User) -> None:
    works = {
        "Air on the G String": "Johann Sebastian Bach",
        "Canon in D": "Johann Pachelbel",
        "Clair de lune": "Claude Debussy",
        "Gymnopédie No. 1": "Erik Satie",
        "Maple Leaf Rag": "Scott Joplin",
        "Morning Mood": "Edvard Grieg",
        "The Blue Danube": "Johann Strauss II",
        "The Swan": "Camille Saint-Saëns",
    }
    songs = {t: Song.objects.create(title=t, composer=composer) for t, composer in works.items()}
    for name, titles in {
        "Morning": ["Morning Mood", "Canon in D", "The Blue Danube", "Maple Leaf Rag"],
        "Evening": ["The Swan", "Clair de lune", "Gymnopédie No. 1", "Canon in D"],
    }.items():
        Playlist.objects.create(name=name).songs.set(songs[title] for title in titles)


def _schema(user: User) -> None:
    def add(item_type: ItemType, fields: dict[str, str], parent: Fieldset | None = None) -> None:
        for label, field_type in fields.items():
            Field.objects.create(
                item_type=item_type,
                parent=parent,
                label=label,
                api_key=label.lower().replace(" ", "_"),
                field_type=field_type,
            )

    article = ItemType.objects.create(name="Article", api_key="article")
    add(article, {"Title": "string", "Slug": "slug", "Body": "text"})
    seo = Fieldset.objects.create(item_type=article, label="Search engines", collapsible=True)
    add(article, {"Meta title": "string", "Meta description": "text"}, seo)
    add(article, {"Published on": "date"})
    author = ItemType.objects.create(name="Author", api_key="author")
    add(author, {"Name": "string", "Biography": "text", "Portrait": "file"})


def _catalog(user: User) -> None:
    garden = {
        "Tools/Gereedschap": ["Spade/Spade", "Rake/Hark", "Pruning shears/Snoeischaar"],
        "Seeds/Zaden": ["Tomato/Tomaat", "Basil/Basilicum", "Sunflower/Zonnebloem"],
        "Furniture/Meubels": ["Bench/Bank", "Folding table/Klaptafel"],
    }
    _project(user, "Garden catalogue", garden)
    _project(user, "Kitchen catalogue", {"Pans/Pannen": ["Wok/Wok", "Frying pan/Koekenpan"]})


def _project(user: User, name: str, sections: dict[str, list[str]]) -> None:
    project = Project.objects.create(name=name, languages=["en", "nl"])
    Member.objects.create(project=project, user=user)

    def add(names: str, parent: Record | None) -> Record:
        english, dutch = names.split("/")
        return Record.objects.create(
            project=project, parent=parent, name=english, translations={"en": english, "nl": dutch}
        )

    root = add("Catalogue/Catalogus", None)
    for section, records in sections.items():
        parent = add(section, root)
        for names in records:
            add(names, parent)
    RecordOrdering.objects.create(project=project, name="Web")
    in_print = RecordOrdering.objects.create(project=project, name="Print")
    Record.objects.sort_children(root, "name", recursive=True, ordering=in_print)


def _media(user: User) -> None:
    for folder, files in {
        "Photos": ["harbour-10.jpg", "harbour-2.jpg", "Market square.jpg", "bridge.jpg"],
        "Logos": ["wordmark.svg", "icon.svg", "bridge.jpg"],
        "Brochures": ["Summer.pdf", "Autumn.pdf", "Winter.pdf"],
    }.items():
        parent = Media.objects.create(name=folder)
        Media.objects.bulk_create(Media(name=name, parent=parent) for name in files)


def _galleries(user: User) -> None:
    photos = Media.objects.filter(parent__name="Photos").order_by("name")
    page = Document.objects.filter(code="DK-84").first()
    Gallery.objects.create(name="A weekend by the sea", page=page).items.set(photos[:3])


def _documents(user: User) -> None:
    countries: list[Any] = list(pycountry.countries)
    subdivisions: list[Any] = list(pycountry.subdivisions)
    documents = {each.alpha_2: Document(name=each.name, code=each.alpha_2) for each in countries}
    documents |= {each.code: Document(name=each.name, code=each.code) for each in subdivisions}
    levels: dict[int, list[Document]] = {}
    parents = {each.code: each.parent_code or each.country_code for each in subdivisions}
    for code, document in documents.items():
        document.parent = documents.get(parents.get(code, ""))
        depth, above = 0, code
        while above in parents:
            depth, above = depth + 1, parents[above]
        levels.setdefault(depth, []).append(document)
    # Parents first: MariaDB checks each foreign key as the row is inserted.
    for depth in sorted(levels):
        Document.objects.bulk_create(levels[depth])

    variants = [Variant(document=d, culture="en-US", name=d.name) for d in documents.values()]
    for culture in ("da-DK", "de-DE"):
        country, subdivision = (
            gettext.translation(domain, pycountry.LOCALES_DIR, [culture[:2]], fallback=True)
            for domain in ("iso3166-1", "iso3166-2")
        )
        for document in documents.values():
            name = (subdivision if document.parent else country).gettext(document.name)
            # Many subdivisions have no translation, and show the fallback at work.
            if name != document.name or not document.parent:
                variants.append(Variant(document=document, culture=culture, name=name))
    Variant.objects.bulk_create(variants)
