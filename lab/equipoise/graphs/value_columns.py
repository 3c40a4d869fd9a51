"""Which column of a table holds the vertices, and which hold their values."""

import re
from collections.abc import Container, Sequence

from equipoise.graphs.findings import Findings
from equipoise.graphs.leftovers import is_switch
from equipoise.graphs.numerals import NO_VALUE, is_number
from equipoise.graphs.tables import titles as words
from equipoise.graphs.tables.columns import Column, flag_for, weigh
from equipoise.graphs.tables.decimals import ungrouped
from equipoise.graphs.tables.titles import says

FLAG = "--value-columns"

_CANDIDATES = 50
# What R calls the index when it reads its own file back: X, X.1, ...1.
_REREAD = re.compile(r"X(?:\.[0-9]+)?|\.\.\.[0-9]+")
_INFLUXDB = ("result", "table")
_ADDRESS = re.compile(r"0x\w+|\w+(?:[.:-]\w+){2,}")
_NO_READING = re.compile(r"unavailable|unknown|offline|error|failed|timeout", re.IGNORECASE)
_UNIT = re.compile(r"unit.*|field|quantity|variable")
_FRACTIONAL = re.compile(r"[.,][0-9]*[1-9]")
_NEARLY_A_NUMBER = re.compile(r"\W*[0-9]")


def find_value_columns(
    columns: Sequence[Column], known: Container[str], findings: Findings
) -> tuple[Column, list[Column]]:
    key, rival = weigh({each: _as_key(each, columns, known) for each in columns[:_CANDIDATES]})
    values = _values_beside(key, columns)
    others = [each for each in columns if each is not key]
    if len(columns) > 2 and key.at:
        findings.remarks.append(f"vertices from column {key}")
    for each in others:
        if each not in values and (each.title or each.at):
            findings.remarks.append(f"column {each} ignored{' as times' if each.is_time else ''}")
    if rival and all(cell in known for cell in key.filled):
        findings.doubts.append(
            f"the vertices were read from column {key}, but may be in column {rival}; "
            f"say {_flag(key, values)} or {_flag(rival, _values_beside(rival, columns))}"
        )
    else:
        _doubt_first(others, key, values, findings)
    return key, values


def _doubt_first(
    columns: Sequence[Column], key: Column, values: Sequence[Column], findings: Findings
) -> None:
    """The first column that could be taken the other way."""
    for column in columns:
        if column in values:
            fate, why = "was read as a value", _why_no_value(column, key, values)
        else:
            fate, why = "was ignored", _why_it_matters(column, values)
        if why:
            cure = f"mend it, or confirm with {_flag(key, values)}"
            if column.numeric:
                rest = [each for each in columns if (each in values) != (each is column)]
                cure = f"say {_flag(key, values)} or {_flag(key, rest)}"
            findings.doubts.append(f"column {column} {fate}, but {why}; {cure}")
            break


def _flag(key: Column, values: Sequence[Column]) -> str:
    return flag_for(FLAG, [key, *values[:9]])


def _as_key(column: Column, columns: Sequence[Column], known: Container[str]) -> float:
    """Above all, the share of its rows that name a vertex for the first time."""
    score = 10 * sum(cell in known for cell in set(column.cells)) / max(len(column.cells), 1)
    others = (each for each in columns[:_CANDIDATES] if each is not column and each.numeric)
    if column.numeric and column.at and all(_is_index(each, columns) for each in others):
        score -= 6  # It would leave nothing to average.
    repeats = column.numeric and not column.distinct
    if says(words.VERTEX, column.title):
        score += 1 if column.counts and says(words.INDEX, column.title) else 3
    elif _is_index(column, columns) and any(each.title for each in columns):
        return score - 1
    elif column.at and (repeats or says(words.MEASURE, column.title)):
        score -= 4
    leads = all(e.rises or e.is_time or _is_index(e, columns) for e in columns[: column.at])
    return score + 2 if leads else score


def _is_index(column: Column, columns: Sequence[Column]) -> bool:
    """Whether it is the index that a program added: by its title, or by counting at the left."""
    if not words.word(column.title):
        return column.at == 0 and (column.counts or any(each.title for each in columns))
    if says(words.ROW_NAMES, column.title) and column.at < 3:
        return column.at == 0 or column.rises
    if (columns[column.at - 1].title, column.title) == _INFLUXDB:
        return True
    reread = _REREAD.fullmatch(column.title) and column.at + 2 < len(columns)
    return column.rises and bool((reread and column.at < 3) or says(words.INDEX, column.title))


def _values_beside(key: Column, columns: Sequence[Column]) -> list[Column]:
    def is_value(column: Column) -> bool:
        numbers_rows = column.at < key.at or says(words.INDEX, column.title)
        if numbers_rows and _is_index(column, columns):
            return False
        return _has_numbers(column) and not (column.is_time or says(words.VERTEX, column.title))

    values = [each for each in columns if each is not key and is_value(each)]
    # With nothing else to average, reading what there is shows best what is wrong.
    return values or list(columns[key.at + 1 : key.at + 2])


def _has_numbers(column: Column) -> bool:
    """One number makes a column of them, whose other cells must be refused and not passed over."""
    cells = (ungrouped(column.bare(cell)) for cell in column.cells)
    numbers = any(is_number(cell) or NO_VALUE.fullmatch(cell) for cell in cells)
    return numbers or (len(column.units) > 1 and not all(map(_ADDRESS.fullmatch, column.filled)))


def _why_no_value(column: Column, key: Column, values: Sequence[Column]) -> str:
    """Of a column that was read: what else it may be, if anything."""
    if len(values) < 2:
        return ""
    if column.like_epoch:
        return "may hold times"
    if (column.rises and column.at < key.at) or _counts_among_measurements(column, values):
        return "may merely number the rows"
    apart = not column.title and column.at < key.at < values[-1].at
    labels = says(words.LABEL, column.title) or says(words.TIME, column.title)
    return "may label the rows" if apart or labels else ""


def _why_it_matters(column: Column, values: Sequence[Column]) -> str:
    """Of a column that was ignored: why it may not be harmless."""
    is_meant = bool(column.filled) or says(words.MEASURE, column.title)
    if is_meant and all(map(_NO_READING.fullmatch, column.filled)):
        return "may be of sensors that gave no reading"
    if column.is_time or column.numeric or all(map(_ADDRESS.fullmatch, column.filled)):
        return ""
    if all(map(_NEARLY_A_NUMBER.match, column.filled)):
        return "may hold damaged numbers"
    if len(set(column.filled)) < 2:
        return ""
    if is_switch(column.title, column.filled):
        return "may mark values that are not to be used"
    follows = not column.title and any(each.at + 1 == column.at for each in values)
    units = follows or says(_UNIT, column.title.rpartition(".")[2])
    return "may give the values in different units" if units else ""


def _counts_among_measurements(column: Column, values: Sequence[Column]) -> bool:
    """Where all the numbers are whole, one column that counts is likelier a made-up example."""
    if not column.counts or len(column.cells) < 3 or says(words.MEASURE, column.title):
        return False
    cells = (each.bare(cell) for each in values for cell in each.filled)
    return any(_FRACTIONAL.search(cell) for cell in cells)
