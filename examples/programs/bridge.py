"""Lets a program in any language mix, through its standard input and output.

equipoise launch examples/five-agents.edges -- python examples/programs/bridge.py COMMAND...

The command first reads one line: its index, and the number of agents. Then in each pass it writes a
line of numbers, flushes, and reads the line of their mix. Anything else goes to its standard error.
"""

import os
import subprocess
import sys
from contextlib import suppress

from equipoise_node import join

if len(sys.argv) < 2:
    sys.exit("bridge.py: give the command of your program")

try:
    child = subprocess.Popen(sys.argv[1:], stdin=subprocess.PIPE, stdout=subprocess.PIPE)
except OSError as error:
    sys.exit(f"bridge.py: cannot run {sys.argv[1]}: {error.strerror}")


def tell(numbers):
    with suppress(BrokenPipeError):  # it has ended, or does not care
        os.write(child.stdin.fileno(), " ".join(map(repr, numbers)).encode() + b"\n")


with join() as me:
    tell([me.index, me.size])
    for count, (_, line) in enumerate(zip(me.iterations(), child.stdout, strict=False), 1):
        try:
            x = [float(word) for word in line.split()]
        except ValueError:
            child.kill()
            sys.exit(f"bridge.py: line {count} of {sys.argv[1]} is not numbers: {line[:60]!r}")
        tell(me.mix(x))
sys.exit(child.wait())
