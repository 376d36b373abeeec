"""Finding beats and judging the signal."""
