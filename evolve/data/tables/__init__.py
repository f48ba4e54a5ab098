"""Bytes to tables: named columns whose cells are not yet understood."""
