"""A deployed model learns each day: it corrects its forecasts and adapts their bounds."""
