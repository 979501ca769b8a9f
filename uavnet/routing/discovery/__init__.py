"""Neighbour discovery: periodic beacons, and the table of neighbours that each node keeps."""
