"""Sockets, and the streams that cross them."""
