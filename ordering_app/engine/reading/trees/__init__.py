"""Reading trees. No path is stored: each read is one statement, which walks the parents."""
