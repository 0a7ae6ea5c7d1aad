"""What the weighted events say: the scan, the peaks, the control, the limits and the checks."""
