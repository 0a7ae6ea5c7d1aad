import gc

# The scientific stack holds a million lasting objects, which each full collection would rescan.
gc.set_threshold(200_000)
