"""This package parses files and frames into tables, without interpreting their cells."""
