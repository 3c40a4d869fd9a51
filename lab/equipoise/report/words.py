"""What a run's page says in words: the verdict, the facts, and the command that repeats it."""

import shlex
from typing import NamedTuple

from equipoise.backends.catalogue import backend_of
from equipoise.check.claim import in_words, regularity_bound
from equipoise.jobs.settings import Settings
from equipoise.report.record import Event, Record
from equipoise.report.style import plain
from equipoise.store.stored import reading
from equipoise.supervision.verdict import why_not
from equipoise.wording import arrow, counted, named


class Headline(NamedTuple):
    status: str
    """As the checker finds it now, whatever result.json claims."""
    sentence: str
    detail: str = ""


def verdict(record: Record) -> Headline:
    run, question = record.run, record.run.question
    status = run.result["status"]
    if status == "unfinished":
        return Headline(status, "The run did not finish.", _sentence(run.result["reason"] or ""))
    if record.problems:
        reasons = "; ".join(map(str, record.problems))
        return Headline("invalid", "The result failed the check.", _sentence(reasons))
    if record.is_no:
        goal = question.goal.replace("-", " ") if record.has_weights else "balanced"
        limit = "" if question.may_add_loops or goal == "balanced" else " without self-loops"
        evidence = run.result["evidence"]
        if evidence["kind"] == "no-cycle":
            limit = ""
        elif question.regularity and question.regularity < regularity_bound(question.topology):
            limit = f" with C = {question.regularity}"
        detail = why_not(question, evidence)
        if question.goal == "values":
            return Headline(status, "The agents cannot agree, and the proof holds.", detail)
        return Headline(status, f"No {goal} weights{limit} exist, and the proof holds.", detail)
    deeds = [f"found {status.replace('-', ' ')} weights"] if record.has_weights else []
    if question.task and question.tolerance is None:
        deeds.append("ran the iterations asked for")
    elif question.task == "average" and "tolerance" not in record.finding.checked:
        deeds.append("agreed")
    elif question.task:
        deeds.append("agreed on the mean" if question.task == "average" else "found a minimum")
    agents = counted(len(question.topology.vertices), "agent")
    rounds = counted(record.rounds, "round")
    verified = record.finding.verified
    outcome = "and the check passes" if verified else "but the result is not verified"
    detail = in_words(record.finding.checked, verified=verified) if question.task else ""
    return Headline(status, f"{agents} {' and '.join(deeds)} in {rounds}, {outcome}.", detail)


def facts(record: Record) -> dict[str, str]:
    run, result = record.run, record.run.result
    found = {"agents": f"{len(run.graph.vertices):,}", "edges": f"{len(run.graph.links):,}"}
    with reading(run.path / "result.json"):
        found = {"algorithm": result["algorithm"], "back end": result["backend"]} | found
        if result.get("method") not in (None, result["algorithm"]):
            found["method"] = result["method"]
        for key in ("rounds", "steps", "messages", "iterations"):
            if result.get(key):
                found[key] = f"{result[key]:,}"
        if record.is_traced:
            found["resends"] = f"{record.trace.resends.total():,}"
        if result["regularity"] and not record.problems:
            found["denominator C"] = result["regularity"]
        if record.gap is not None:
            found["spectral gap"] = f"{record.gap:.3g}"
        if seconds := result["seconds"]:
            found["seconds"] = f"{seconds['startup'] + seconds['rounds']:,.2f}"
        if record.plan.faults:
            found["delivery"] = "reliable" if record.plan.reliable else "best-effort"
            fired = [f"{count:,} {kind}" for kind, count in result["faults"].items() if count]
            found["faults that fired"] = ", ".join(fired) or "none"
        return {key: plain(str(value), 200) for key, value in found.items()}


def describe(event: Event) -> str:
    agents = named("agent", [plain(name) for name in event.agents])
    edges = named("edge", [plain(arrow(edge), 50) for edge in event.edges])
    return {
        "crash": f"{agents} crashes",
        "pause": f"{agents} pauses",
        "leave": f"{agents} leaves",
        "cut": f"cut of {edges}",
        "partition": f"partition around {agents}",
        "coordinator-crash": "the coordinator crashes",
        "broker-restart": "the broker restarts",
    }.get(event.kind, event.kind)


def repeating_command(record: Record) -> tuple[str, str]:
    """A shell command to give in the run folder, and what else it takes, if anything."""
    run = record.run
    if run.question.task and not run.question.given:
        return "", (
            "This run came from equipoise.minimise, which has no command. Its options are in "
            "settings.json; the agents' private data is not kept."
        )
    with reading(run.path / "settings.json"):
        options = run.settings["options"]
        algorithm = options["algorithm"]
        words = ["equipoise", "average" if run.question.task else "run", "graph.json"]
        words += ["--algorithm", f"code/{algorithm}" if ":" in algorithm else algorithm]
        faults = "faults.toml" if (run.path / "faults.toml").exists() else None
        settings = Settings.taken_from(
            options | {"algorithm": Settings.algorithm, "faults": faults}
        )
        words += [word for flag in settings.flags() for word in flag]
        if method := options.get("method"):
            words += ["--method", f"code/{method}" if ":" in method else method]
        if run.question.task:
            words += ["--values", "values.txt", "--tolerance", str(options["tolerance"])]
            words += [] if run.question.tolerance else ["--iterations", str(options["iterations"])]
        needs = "Add --broker and the account, which a run folder never holds."
        return shlex.join(words), needs if backend_of(settings).attaches else ""


def _sentence(text: str) -> str:
    """It may begin with an algorithm's name, which must keep its spelling."""
    first = text.partition(" ")[0]
    text = text[:1].upper() + text[1:] if first.isalpha() and first.islower() else text
    return text.rstrip(".") + "." if text else ""
