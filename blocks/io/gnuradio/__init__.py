"""A bridge to GNU Radio's ZMQ PUSH Sink and ZMQ PULL Source, with their "Pass Tags" off.

A message is raw samples with no header. A frame of several values is as many consecutive samples,
or one item if GNU Radio's "Vec Length" is set to their number.
"""
