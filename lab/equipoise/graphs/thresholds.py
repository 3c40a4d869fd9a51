"""`--min-weight` and `--max-weight`: which edges they drop, and when they may not act as meant."""

from equipoise.graphs.draft import Draft, example
from equipoise.graphs.limits import Unreadable
from equipoise.graphs.numerals import exact
from equipoise.graphs.options import Reading
from equipoise.graphs.topology import Weight
from equipoise.wording import counted


def bounds(reading: Reading) -> dict[str, Weight]:
    """The thresholds that are set, by their flags."""
    given = {"--min-weight": reading.min_weight, "--max-weight": reading.max_weight}
    return {flag: exact(value, flag) for flag, value in given.items() if value is not None}


def apply_thresholds(draft: Draft) -> list[str]:
    """Drop the edges past a threshold, and say how many each one took."""
    reading, dropped = draft.reading, []
    if not (limits := bounds(reading)):
        return []
    flags, listed = " and ".join(limits), len(draft.edges)
    unmeasured = set(draft.unmeasured) if reading.missing_weight is None else set()
    for flag, limit in limits.items():
        least = flag == "--min-weight"
        past = (
            f"lighter than {reading.min_weight}" if least else f"heavier than {reading.max_weight}"
        )
        kept = {e: w for e, w in draft.edges.items() if (w >= limit if least else w <= limit)}
        lost = len(draft.edges) - len(kept)
        if draft.edges and not kept:
            hint = "; no link has a weight: name its column with --columns" * (
                len(unmeasured) == listed
            )
            raise Unreadable(f"{flag} drops every edge, as each is {past}{hint}")
        draft.remarks.append(f"{counted(lost, 'edge')} {past} dropped")
        dropped += [f"{counted(lost, 'dropped edge')} {past}"] * bool(lost)
        draft.edges = kept
    if unmeasured and len(unmeasured) == listed:
        cure = "leave out --unweighted" if reading.unweighted else "say --columns FROM,TO,WEIGHT"
        draft.doubts.append(f"{flags} found no weights to act on, so every edge weighs 1; {cure}")
    elif unmeasured:
        draft.doubts.append(
            f"{flags} took the weight 1 for {counted(len(unmeasured), 'link')} with an empty or "
            f"missing weight, such as {example(unmeasured)}; --missing-weight 0 drops such links, "
            "and --missing-weight 1 confirms this"
        )
    elif draft.costs and list(limits) == ["--min-weight"] and dropped and not reading.columns:
        draft.doubts.append(
            "the weights are costs, so --min-weight dropped the best links; --max-weight drops the "
            "worst, and naming the weight in --columns confirms this"
        )
    return dropped
