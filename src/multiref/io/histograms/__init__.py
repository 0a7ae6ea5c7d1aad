"""Reading histograms: each source gives `Bins`, which are checked in one place."""
