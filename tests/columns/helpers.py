from ordering_app.engine.options import options_of


def assert_columns_are_right(model):
    """Compare what is stored with what plain Python makes of the parents, names and keys."""
    options = options_of(model)
    rows = list(model._base_manager.order_by(*options.group_attnames, "sort_key", "pk"))
    children = {}
    for row in rows:
        children.setdefault(row.parent_id, []).append(row)
    expected, waiting = [], [[row] for row in reversed(children.get(None, []))]
    while waiting:
        line = waiting.pop()
        expected.append(line[-1].pk)
        waiting += [[*line, child] for child in reversed(children.get(line[-1].pk, []))]
        for column in options.columns:
            value = getattr(line[-1], column.name)
            if column.kind == "depth":
                assert value == len(line) - 1 + column.start
            elif column.kind == "path":
                assert value == column.separator.join(str(getattr(n, column.source)) for n in line)
    assert len(expected) == len(rows)
    if order := options.column("order"):
        stored = model._base_manager.order_by(*options.group_attnames, order.name)
        assert list(stored.values_list("pk", flat=True)) == expected
        assert len(set(stored.values_list(*options.group_attnames, order.name))) == len(rows)
