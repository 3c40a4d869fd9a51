"""An agent of a standing network. Like the round logic, none of this does input or output."""
