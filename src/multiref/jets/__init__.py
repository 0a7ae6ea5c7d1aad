"""Jets from particles, by FastJet: for the files that are read, and for the generator."""
