"""Many series as many ordinary runs and models: listed, ordered, summed up and reconciled."""
