"""Building blocks that learn: label models, classifiers and reweighters."""
