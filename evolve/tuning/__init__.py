"""The search engine applied to a user's own function, or to a scikit-learn estimator."""
