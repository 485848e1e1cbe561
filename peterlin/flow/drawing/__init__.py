"""Pictures of a flow. They are drawn from plain arrays, without Firedrake."""
