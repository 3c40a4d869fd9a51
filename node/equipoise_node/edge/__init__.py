"""Letters along an edge, for runs and standing networks alike: writing, reading, asking again."""
