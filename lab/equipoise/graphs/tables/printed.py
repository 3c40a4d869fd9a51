"""Tables as programs print them: with brackets around each row, with rules, or several at once."""

import re

_ROW = r"[(\[][^()\[\]\n]*+[)\]]"
_ROW_ON_EACH_LINE = re.compile(rf"\s*+(?:{_ROW},?[ \t]*+(?:\n\s*+|\Z))++")
_LIST_OF_ROWS = re.compile(rf"\s*+[\w.]{{0,30}}\(?[\[{{]\s*+(?:{_ROW},?\s*+)++[\]}}]\)?\s*+")
_NOT_JSON = re.compile(r"[(']|True|False|[0-9.][ \t]+[-0-9]")
_DICTIONARY = re.compile(r"\s*+\{\s*+(?:'[^'\n]*+'|[0-9]++):")
_RULE = re.compile(r"^[ \t|+:=-]{3,}+$", re.MULTILINE)
_FOOTER = re.compile(r"^(?:(?:Name: .*, )?dtype: \w+|\([0-9]+ rows?\))\s*+\Z", re.MULTILINE)
_R_COLUMNS = re.compile(r"\s*+(?:\[,[0-9]++\][ \t]*+)++(?=\n *+\[1,\])")
_R_ROW = re.compile(r"^ *+\[[0-9]++,\]", re.MULTILINE)
_MATLAB = re.compile(r"\s*+(?:\w++\s*+=\s*+)?\[([-+0-9.eE,;\s]++)\];?\s*+")
_SPARSE_ROW = re.compile(r"\(([0-9]++), ?([0-9]++)\)[ \t]++([-+0-9.eE]++)")
_SECTION = re.compile(r"^Table: (\w+)[ \t]*$", re.MULTILINE)
_MOST_SECTIONS = 20


def unbracketed(text: str) -> str:
    """Plain rows for what Python prints of tuples, of a list of them or of an array.

    So too for R's and MATLAB's matrices, and for sparse ones. A dictionary becomes JSON.
    """
    text = _FOOTER.sub("", text) if _FOOTER.search(text[-300:]) else text
    if (top := _R_COLUMNS.match(text)) and "[," not in text[top.end() :]:
        return _R_ROW.sub("", text[top.end() :])
    if (matrix := _MATLAB.fullmatch(text)) and re.search(r"[;=]|[0-9] +[0-9].*\n", text[:1000]):
        return re.sub(r";[ \t]*+\n?", "\n", matrix[1])
    if _SPARSE_ROW.match(text.lstrip()) and not _SPARSE_ROW.sub("", text).strip():
        return _SPARSE_ROW.sub(r"\1 \2 \3", text)
    if _DICTIONARY.match(text) and '"' not in text and text.rstrip().endswith("}"):
        return re.sub(r"([{,]\s*+)([0-9]++):", r'\1"\2":', text).replace("'", '"')
    printed = _ROW_ON_EACH_LINE.fullmatch(text) or _LIST_OF_ROWS.fullmatch(text)
    if not printed or not _NOT_JSON.search(text):
        return text
    return "\n".join(row[0][1:-1] for row in re.finditer(_ROW, text))


def without_rules(text: str) -> str:
    """The text with an empty line for each that only draws, such as `|---|---|`."""
    if "---" not in text and "===" not in text:
        return text
    return _RULE.sub(lambda line: "" if re.search("---|===", line[0]) else line[0], text)


def sections(text: str) -> dict[str, str]:
    """The tables of a dump that names several, as OLSR's does. Each keeps its line numbers."""
    if not _SECTION.match(text.lstrip()):
        return {}
    _, *parts = _SECTION.split(text, _MOST_SECTIONS)
    found: dict[str, str] = {}
    lines = text.count("\n", 0, text.index("Table: "))
    for name, body in zip(parts[::2], parts[1::2], strict=True):
        found[name if name not in found else f"{name} {len(found) + 1}"] = "\n" * lines + body
        lines += body.count("\n")
    return found if len(found) > 1 else {}
