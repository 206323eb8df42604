"""Real browsers on a live server. A package of tests imports the fixtures in its conftest.py."""
