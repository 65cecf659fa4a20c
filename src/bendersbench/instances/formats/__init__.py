"""Instance files: one reader a format, and the writers."""
