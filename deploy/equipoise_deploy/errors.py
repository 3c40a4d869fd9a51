"""Importing this module must stay cheap: every command does."""


class DeployError(ValueError):
    """Something cannot be deployed as asked. The message is one line, for the user."""
