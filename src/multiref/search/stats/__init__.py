"""The statistics, on plain arrays: the binned model, its fitter, and the tests that ask it."""
