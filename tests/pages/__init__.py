"""Dragging on a site's own pages."""
