"""Files, the packets that carry them, and the bridge to GNU Radio."""
