"""What the services say to each other: topics, messages and their encoding."""
