"""The anomaly detection methods, as scikit-learn estimators."""
