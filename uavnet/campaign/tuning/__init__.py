"""`uavnet tune`: each case is searched with equal effort, and then judged on other seeds."""
