"""The one write path. ``operation.py`` has the steps that every write takes."""
