"""Prints the power in watts. Put the code that asks your meter here."""

print(400)
