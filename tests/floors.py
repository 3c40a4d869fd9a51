"""Prints constraints for pip, which hold each dependency to the oldest version that is allowed."""

import re
import tomllib

from tests.support import ROOT

if __name__ == "__main__":
    for line in tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]:
        name, floor = re.match(r"([\w-]+)[>=]=([\d.]+)", line).groups()
        print(f"{name}=={floor}")
