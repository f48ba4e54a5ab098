"""The explorer: one offline page on which a search's members can be chosen and followed."""
