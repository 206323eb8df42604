"""Every use of a private part of Django or Django REST framework, one module per topic.

Each function or class here says why no public hook will do, and has a test in
``tests/django_parts`` that fails when Django changes what it assumes. Nothing here imports the
rest of this library.
"""
