"""Schedules for the work. Only this package imports mpi4py."""
