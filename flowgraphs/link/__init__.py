"""The uplink as a graph: from a scenario to its blocks, and from a run to its report."""
