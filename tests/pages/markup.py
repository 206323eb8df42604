"""Templates for ``site()``."""

from django.http import HttpResponse
from django.urls import path

from tests.helpers import make, order
from tests.testapp.models import Board, Card

ROWS = '{% for row in ROWS %}<li data-ordering-id="{{ row.pk }}">{{ row.name }}</li>{% endfor %}'
LIST = f'<ol id="items" data-ordering-url="/items/">{ROWS.replace("ROWS", "items")}</ol>'
BOARD = (
    '<div class="board">{% for board in boards %}'
    '<ul id="{{ board.name }}" aria-label="{{ board.name }}" data-ordering-url="/cards/"'
    ' data-ordering-into="board={{ board.pk }}">'
    f"{ROWS.replace('ROWS', 'board.card_set.all')}</ul>"
    "{% endfor %}</div>"
)
SIDE_BY_SIDE = ".board { display: flex } .board > * { flex: 1 } li { padding: 8px }"


def served(name, text, content_type):
    return path(name, lambda request: HttpResponse(text, content_type))


def styled(css):
    """Return the arguments of ``site()`` that add a stylesheet."""
    head = '<link rel="stylesheet" href="/site.css">'
    return {"head": head, "routes": [served("site.css", css, "text/css")]}


def make_boards(spec):
    """Create ``"ab|c"``: a and b on the board B0, and c on B1."""
    for index, names in enumerate(spec.split("|")):
        make(Card, names, board=Board.objects.create(name=f"B{index}"))


def boards():
    return "|".join(order(board.card_set) for board in Board.objects.all())
