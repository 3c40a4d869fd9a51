"""Which column of a table holds the vertices, and which hold their values."""

import re
from collections.abc import Container, Sequence

from equipoise.graphs.findings import Findings
from equipoise.graphs.numerals import NO_VALUE, is_number
from equipoise.graphs.tables import titles as words
from equipoise.graphs.tables.columns import Column, flag_for, weigh
from equipoise.graphs.tables.decimals import ungrouped
from equipoise.graphs.tables.titles import says

FLAG = "--value-columns"

_CANDIDATES = 50
# What R calls the index when it reads its own file back: X, X.1, ...1.
_REREAD = re.compile(r"X(?:\.[0-9]+)?|\.\.\.[0-9]+")
_ADDRESS = re.compile(r"0x\w+|\w+(?:[.:-]\w+){2,}")
_NO_READING = re.compile(r"unavailable|unknown|offline|error|failed|timeout", re.IGNORECASE)
_FRACTIONAL = re.compile(r"[.,][0-9]*[1-9]")
_NEARLY_A_NUMBER = re.compile(r"\W*[0-9]")


def find_value_columns(
    columns: Sequence[Column], known: Container[str], findings: Findings
) -> tuple[Column, list[Column]]:
    key, rival = weigh({each: _as_key(each, columns, known) for each in columns[:_CANDIDATES]})
    values, unsure = _values_beside(key, columns)
    if len(columns) > 2 and key.at:
        findings.remarks.append(f"vertices from column {key}")
    findings.remarks += [
        f"column {each} ignored{' as times' * each.is_time}"
        for each in columns
        if each is not key and each not in values and (each.title or each.at)
    ]
    taken = flag_for(FLAG, [key, *values[:9]])
    if rival and all(cell in known for cell in key.filled):
        other = flag_for(FLAG, [rival, *_values_beside(rival, columns)[0][:9]])
        findings.doubts.append(
            f"the vertices were read from column {key}, but may be in column {rival}; "
            f"say {taken} or {other}"
        )
    elif unsure:
        column, why = unsure
        rest = [each for each in columns if (each in values) != (each is column)]
        fate = "was read as a value" if column in values else "was ignored"
        other = (
            f"say {taken} or {flag_for(FLAG, [key, *rest[:9]])}"
            if column.numeric
            else f"mend it, or confirm with {taken}"
        )
        findings.doubts.append(f"column {column} {fate}, but {why}; {other}")
    return key, values


def _as_key(column: Column, columns: Sequence[Column], known: Container[str]) -> float:
    """Above all, the share of its rows that name a vertex for the first time."""
    score = 10 * sum(cell in known for cell in set(column.cells)) / max(len(column.cells), 1)
    before, others = (
        columns[: column.at],
        [each for each in columns[:_CANDIDATES] if each is not column],
    )
    if column.numeric and not any(each.numeric and not _is_index(each, columns) for each in others):
        score -= 6 * (column.at > 0)  # It would leave nothing to average.
    if (
        _is_index(column, columns)
        and not says(words.VERTEX, column.title)
        and any(e.title for e in columns)
    ):
        return score - 1
    if says(words.VERTEX, column.title):
        score += 1 if column.counts and says(words.INDEX, column.title) else 3
    elif column.at and says(words.MEASURE, column.title):
        score -= 4
    return score + 2 * all(
        each.rises or each.is_time or _is_index(each, columns) for each in before
    )


def _is_index(column: Column, columns: Sequence[Column]) -> bool:
    """Whether it is the index that a program added: by its title, or by counting at the left."""
    if not words.word(column.title):
        return column.at == 0 and (column.counts or any(each.title for each in columns))
    if says(words.ROW_NAMES, column.title) and column.at < 3:
        return column.at == 0 or column.rises
    reread = _REREAD.fullmatch(column.title) and column.at + 2 < len(columns)
    return column.rises and bool((reread and column.at < 3) or says(words.INDEX, column.title))


def _values_beside(
    key: Column, columns: Sequence[Column]
) -> tuple[list[Column], tuple[Column, str] | None]:
    """The columns of values, and the first column that could be taken the other way, with why."""
    others = [each for each in columns if each is not key]
    numeric = [each for each in others if _has_numbers(each) and not says(words.VERTEX, each.title)]
    indexes = [
        e
        for e in numeric
        if _is_index(e, columns) and (e.at < key.at or says(words.INDEX, e.title))
    ]
    values = [each for each in numeric if each not in indexes and not each.is_time]
    # With nothing else to average, reading what there is shows best what is wrong.
    values = values or [each for each in others if each.at > key.at][:1]
    for column in others:
        if why := _why_unsure(column, key, values, columns):
            return values, (column, why)
    return values, None


def _has_numbers(column: Column) -> bool:
    """One number makes a column of them, whose other cells must be refused and not passed over."""
    cells = (ungrouped(column.bare(cell)) for cell in column.cells)
    numbers = any(is_number(cell) or NO_VALUE.fullmatch(cell) for cell in cells)
    return numbers or (len(column.units) > 1 and not all(map(_ADDRESS.fullmatch, column.filled)))


def _why_unsure(
    column: Column, key: Column, values: Sequence[Column], columns: Sequence[Column]
) -> str:
    if column in values:
        if len(values) < 2:
            return ""
        if column.like_epoch:
            return "may hold times"
        if (column.rises and column.at < key.at) or _counts_among_measurements(column, values):
            return "may merely number the rows"
        apart = not column.title and column.at < key.at < values[-1].at
        return "may label the rows" * (
            apart or says(words.LABEL, column.title) or says(words.TIME, column.title)
        )
    is_meant = bool(column.filled) or says(words.MEASURE, column.title)
    if is_meant and all(map(_NO_READING.fullmatch, column.filled)):
        return "may be of sensors that gave no reading"
    if column.is_time or column.numeric or all(map(_ADDRESS.fullmatch, column.filled)):
        return ""
    if all(map(_NEARLY_A_NUMBER.match, column.filled)):
        return "may hold damaged numbers"
    follows = column.at > 0 and columns[column.at - 1] in values
    units = words.word(column.title).startswith("unit") or (follows and not column.title)
    return "may give the values in different units" * (units and len(set(column.filled)) > 1)


def _counts_among_measurements(column: Column, values: Sequence[Column]) -> bool:
    """Where all the numbers are whole, one column that counts is likelier a made-up example."""
    if not column.counts or len(column.cells) < 3 or says(words.MEASURE, column.title):
        return False
    cells = (each.bare(cell) for each in values for cell in each.filled)
    return any(_FRACTIONAL.search(cell) for cell in cells)
