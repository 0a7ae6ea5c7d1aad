"""Settings and tuned numbers. The Snakefile reads these, so they import nothing heavy."""
