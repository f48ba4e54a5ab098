"""Any run as people see it: its table of members, its document, its plots and the explorer."""
