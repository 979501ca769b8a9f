"""Link metrics: what a link costs a route."""
