"""The template library and its rules."""
