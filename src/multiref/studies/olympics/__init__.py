"""The LHC Olympics' black boxes: their look-alikes, a ranking of their events, and the score."""
