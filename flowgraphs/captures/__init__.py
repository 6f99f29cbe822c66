"""Recording a run, and running a receiver on what was recorded."""
