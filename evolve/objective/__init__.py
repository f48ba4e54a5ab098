"""What is searched, the methods that propose candidates, and how candidates are scored."""
