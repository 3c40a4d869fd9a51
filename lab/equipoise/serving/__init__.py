"""A standing network, as the lab starts it, changes it and looks at it."""
