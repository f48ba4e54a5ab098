"""Local processes and the cluster. They know nothing of what a task is."""
