"""The YAML that Compose and `docker stack` read. No value can be taken for syntax."""

import re
from collections.abc import Mapping
from typing import Any

import yaml

# PyYAML reads YAML 1.1 and Docker 1.2, so only what is text in both goes without quotes.
_PLAIN = re.compile(r"(?![yYnN]$)(?:[A-Za-z/]|\./|--?[a-z])[\w/.=:-]*", re.ASCII)


def dump(header: str, document: Mapping[str, Any]) -> str:
    def text(dumper: Any, value: str) -> Any:
        style = None if _PLAIN.fullmatch(value) else '"'
        # Compose would substitute a variable for a single $.
        return dumper.represent_scalar("tag:yaml.org,2002:str", value.replace("$", "$$"), style)

    dumper: Any = type("Dumper", (yaml.SafeDumper,), {})
    dumper.add_representer(str, text)
    comment = "".join(f"# {line}".rstrip() + "\n" for line in header.splitlines())
    return comment + str(yaml.dump(document, Dumper=dumper, sort_keys=False, width=10**6))
