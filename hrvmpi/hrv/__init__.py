"""NN intervals and the standard measures."""
