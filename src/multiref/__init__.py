"""Resonant anomaly detection with several reference datasets."""
