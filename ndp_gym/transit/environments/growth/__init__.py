"""The parts of `TransitRoutes-v1`, in which a route grows stop by stop.

They take a street's two directions as equally quick. A route is an int64 array, and its *back* is its last stop.
"""
