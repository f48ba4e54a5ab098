"""What happened within a search of any kind: its members, their descent, and what mattered.

`load_history` and `tuning_history` each turn a run folder into a `History`. The other modules need
nothing else, so they serve load searches, outlooks and `tune` alike.
"""
