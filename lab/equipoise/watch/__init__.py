"""A standing network as a live page and as metrics. Nothing here can change the network."""
