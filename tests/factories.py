import factory
from django.contrib.auth.models import Permission, User

from tests.testapp import models


class UserFactory(factory.django.DjangoModelFactory):
    """``UserFactory(permissions=["view_card", "reorder_card"])`` is a member of staff."""

    username = factory.Sequence("user{}".format)
    password = factory.django.Password("password")
    is_staff = True

    class Meta:
        model = User
        skip_postgeneration_save = True

    @factory.post_generation
    def permissions(self, create, codenames):
        for codename in codenames or ():
            found = Permission.objects.filter(codename=codename)
            assert found, codename
            self.user_permissions.add(*found)


class BoardFactory(factory.django.DjangoModelFactory):
    name = factory.Sequence("board {}".format)

    class Meta:
        model = models.Board


class CardFactory(factory.django.DjangoModelFactory):
    name = factory.Sequence("card {}".format)
    board = factory.SubFactory(BoardFactory)

    class Meta:
        model = models.Card
