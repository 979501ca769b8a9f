"""What nodes learn about their links from the beacons they hear."""
