"""Tables, plots, the verdict and the HTML page. It reads a run and computes nothing new."""
