"""The one error that this package raises on purpose."""


class DeployError(ValueError):
    """Something cannot be deployed as asked. The message is one line, for the user."""
