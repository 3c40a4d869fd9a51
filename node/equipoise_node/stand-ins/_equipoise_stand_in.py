"""This folder comes first on a program's PYTHONPATH, and then the one with our packages.

Its modules stand in for our libraries, so that the program's own win although they come later.
`equipoise_node/libraries.py` gives the agent ours.
"""

import importlib
import os
import sys

_FOLDER = os.path.join("equipoise_node", "stand-ins")


def give_way(name: str) -> None:
    """Put the program's own package in the stand-in's place, or ours if it has none."""
    path = sys.path
    # A launch inside the image, or inside another launch, has several such folders.
    stand_ins = [each for each in path if str(each).endswith(_FOLDER)]
    ours = [os.path.dirname(os.path.dirname(each)) for each in stand_ins]
    sys.path = [each for each in path if each not in stand_ins + ours] + ours
    try:
        del sys.modules[name]
        importlib.import_module(name)
    finally:
        sys.path = path
