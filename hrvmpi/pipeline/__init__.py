"""The stages of a run, and what joins them to the ranks and the store."""
