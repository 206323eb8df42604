"""Lists and trees of Django models, in an order set by hand."""
