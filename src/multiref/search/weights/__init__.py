"""The weightings, each of which gives a region's events their weights."""
