"""What an agent tells `status` and `watch` about its own health."""

import json
from collections.abc import Iterable
from typing import Any

from equipoise_node.protocol.config import AgentConfig
from equipoise_node.protocol.standing import Report
from equipoise_node.standing.rule import Rule
from equipoise_node.standing.sensing import Sensing

_CUT = "its quantities do not fit into one answer within --packet-limit; their topics have them"


def with_details(
    report: Report,
    config: AgentConfig,
    sensing: Sensing,
    rule: Rule | None,
    quantities: dict[str, dict[str, Any]],
    now: float,
) -> Report:
    details = {
        "quantities": quantities,
        "readings": sensing.account(now),
        "late": rule.late(now) if rule else None,
        "pace": rule.pace(now) if rule else None,
        "period": config.period if rule else None,
    }
    problem = report.problem or sensing.problem
    taken = len(report.weights) + len(report.estimate) + len((problem or _CUT).encode())
    text = fitted(details, config, ("quantities", "readings", "late"), taken)
    if quantities and details["quantities"] is None:
        problem = problem or _CUT
    return report._replace(problem=problem, details=text)


def fitted(
    document: dict[str, Any], config: AgentConfig, dispensable: Iterable[str], taken: int = 0
) -> bytes:
    """As JSON. A broker hangs up on a packet beyond its limit, so fields are set to None."""
    text = json.dumps(document).encode()
    is_limited = config.piece_bytes < AgentConfig._field_defaults["piece_bytes"]
    for key in dispensable if is_limited else ():
        if taken + len(text) > config.piece_bytes:
            document[key] = None
            text = json.dumps(document).encode()
    return text
