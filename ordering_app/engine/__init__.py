"""The one write path (lock, read, write) and the reads beside it. All private."""
