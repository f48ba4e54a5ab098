"""Files and frames become one clean series here, with a record of every repair."""
