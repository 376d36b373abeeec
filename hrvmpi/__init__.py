"""Beats, templates and heart-rate variability from long-term ECG."""
