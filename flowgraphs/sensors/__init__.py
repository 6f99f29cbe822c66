"""Computing on real measurements."""
