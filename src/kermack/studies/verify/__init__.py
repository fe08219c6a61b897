"""Certificate files, and their verification without any search."""
