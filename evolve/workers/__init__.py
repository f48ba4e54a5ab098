"""This package runs tasks in local processes or on Dask, without knowing what a task is."""
