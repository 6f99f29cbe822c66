"""What a graph is: blocks, ports, types and time, and the checks made as it is built."""
