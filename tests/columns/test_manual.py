import pytest

from tests.docs import run_page


@pytest.mark.django_db(transaction=True)
def test_the_examples_hold_and_after_move_shares_the_moves_transaction(monkeypatch):
    with run_page("docs/columns.md") as page:
        folders, keep_private = page.Folder.objects, page.Folder.after_move
        assert page.vault.children.create().pk in folders.filter(private=True).in_bulk()

        def fail_afterwards(cls, change):
            keep_private(change)
            assert folders.get(pk=page.letter.pk).private
            raise RuntimeError

        before = set(folders.values_list())
        monkeypatch.setattr(page.Folder, "after_move", classmethod(fail_afterwards))
        with pytest.raises(RuntimeError):
            page.drafts.move_under(page.vault)
        assert set(folders.values_list()) == before
