"""The air and the crystals at the sample level."""
