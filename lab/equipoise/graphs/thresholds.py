"""`--min-weight` and `--max-weight`: which edges they drop, and when they may not act as meant."""

from equipoise.graphs.draft import Draft, example
from equipoise.graphs.limits import Unreadable
from equipoise.wording import counted


def apply_thresholds(draft: Draft) -> list[str]:
    """Drop the edges past a threshold, and say how many each one took."""
    reading, dropped = draft.reading, []
    unmeasured = draft.unmeasured if reading.missing_weight is None else set()
    is_bare = len(unmeasured) == len(draft.edges)
    for flag, limit in draft.bounds.items():
        if flag == "--min-weight":
            past = f"lighter than {reading.min_weight}"
            kept = {edge: weight for edge, weight in draft.edges.items() if weight >= limit}
        else:
            past = f"heavier than {reading.max_weight}"
            kept = {edge: weight for edge, weight in draft.edges.items() if weight <= limit}
        if draft.edges and not kept:
            hint = "; no link has a weight: name its column with --columns" if is_bare else ""
            raise Unreadable(f"{flag} drops every edge, as each is {past}{hint}")
        lost = len(draft.edges) - len(kept)
        draft.remarks.append(f"{counted(lost, 'edge')} {past} dropped")
        if lost:
            dropped.append(f"{counted(lost, 'dropped edge')} {past}")
        draft.edges = kept
    flags = " and ".join(draft.bounds)
    if flags and unmeasured:
        draft.doubts.append(f"{flags} {_without_weights(draft, is_bare)}")
    elif draft.costs and flags == "--min-weight" and dropped and not draft.chosen:
        draft.doubts.append(
            "the weights are costs, so --min-weight dropped the best links; --max-weight drops the "
            "worst, and naming the weight in --columns confirms this"
        )
    return dropped


def _without_weights(draft: Draft, is_bare: bool) -> str:
    if is_bare:
        told = draft.reading.unweighted
        cure = "leave out --unweighted" if told else "say --columns FROM,TO,WEIGHT"
        return f"found no weights to act on, so every edge weighs 1; {cure}"
    return (
        f"took the weight 1 for {counted(len(draft.unmeasured), 'link')} with an empty or "
        f"missing weight, such as {example(draft.unmeasured)}; --missing-weight 0 drops such "
        "links, and --missing-weight 1 confirms this"
    )
