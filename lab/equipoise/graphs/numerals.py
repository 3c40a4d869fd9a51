"""Exact numbers from text and from Python's and NumPy's number types: 0.1 is 1/10."""

import numbers
import re
from collections.abc import Iterable
from fractions import Fraction

from equipoise.graphs.limits import MAX_DIGITS, MAX_EXPONENT, Unreadable, shown
from equipoise.graphs.topology import Weight

_DECIMAL = re.compile(r"([+-]?)(?=\.?[0-9])([0-9]*)(?:\.([0-9]*))?(?:[eEdD]([+-]?[0-9]+))?(%?)")
_RATIO = re.compile(r"([+-]?[0-9]+)/([0-9]+)")
_NOT_FINITE = re.compile(r"[+-]?(nan|inf|infinity)", re.IGNORECASE)
_FLOAT = re.compile(r"-?[0-9]{1,18}\.[0-9]{0,30}(?:[eE][+-]?[0-9]{1,2})?")

# A spreadsheet saves its truth values in its user's language.
TRUTH = {
    **dict.fromkeys(("true", "yes", "wahr", "vrai", "verdadero", "verdadeiro", "vero"), 1),
    **dict.fromkeys(("false", "no", "falsch", "faux", "falso"), 0),
}
IN_ERROR = re.compile(r"#N/[AD]|#NV|#[A-Z/0]+[!?]|Err:5[0-9]{2}")
"""What a spreadsheet shows for a formula that failed."""
NO_VALUE = re.compile(rf"NA|nan|NaN|[nN]/[aA]|null|NULL|None|<NA>|{IN_ERROR.pattern}")
INFINITE = re.compile(r"[+-]?(?:inf|infinite|infinity|∞)", re.IGNORECASE)


def is_number(text: str) -> bool:
    """Whether the text is spelled as a number, usable or not. A decimal comma counts."""
    text = _plain_minus(text).replace(",", ".")
    return any(form.fullmatch(text) for form in (_DECIMAL, _RATIO, _NOT_FINITE))


def all_numbers(cells: Iterable[str]) -> bool:
    return all(map(is_number, cells))


def is_entry(text: str) -> bool:
    """Whether the text can say if there is a link: a number, or a word such as `True`."""
    return text.lower() in TRUTH or is_number(text) or text == "∞"


def as_integer(text: str) -> str:
    """`1` for `1.0` and `1.000e+00`, as an array of floats spells a vertex. Other text stays."""
    if _FLOAT.fullmatch(text) and isinstance(whole := parse_number(text), int):
        return str(whole)
    return text


def parse_number(text: str, what: str = "the weight") -> Weight:
    """An integer, a decimal, a percentage or a ratio such as 1/3."""
    if len(text) > MAX_DIGITS:
        raise Unreadable(f"{what} {shown(text)} is longer than the limit of {MAX_DIGITS:,} digits")
    if text.isascii() and text.isdigit():
        return int(text)
    plain = _plain_minus(text.strip())
    if found := _DECIMAL.fullmatch(plain):
        sign, whole, decimals, exponent, percent = found.groups("")
        if abs(int(exponent or 0)) > MAX_EXPONENT:
            raise Unreadable(
                f"{what} {shown(text)} has an exponent past the limit of ±{MAX_EXPONENT}"
            )
        digits = int(sign + whole + decimals)
        shift = int(exponent or 0) - len(decimals) - 2 * len(percent)
        return _ratio(digits * 10 ** max(shift, 0), 10 ** max(-shift, 0))
    if (found := _RATIO.fullmatch(plain)) and int(found[2]):
        return _ratio(int(found[1]), int(found[2]))
    finite = "finite " if _NOT_FINITE.fullmatch(plain) else ""
    raise Unreadable(f"{what} {shown(text)} is not a {finite}number")


def number(token: str, what: str = "the weight") -> Weight:
    """A number in a format that never groups thousands, so that a comma can only be decimal."""
    return parse_number(token.replace(",", "."), what)


def parse_count(text: str, what: str) -> int:
    """A size or an index."""
    if not (text.isascii() and text.isdigit() and len(text) <= MAX_DIGITS):
        raise Unreadable(f"{what} {shown(text)} is not a whole number")
    return int(text)


def exact(value: object, what: str = "the weight") -> Weight:
    """A Python value as an exact number. A float counts as the decimal that it prints as."""
    if isinstance(value, numbers.Rational):
        return _ratio(int(value.numerator), int(value.denominator))
    text = str(value)
    # NumPy's booleans belong to no class of `numbers`.
    return int(text == "True") if text in ("True", "False") else parse_number(text, what)


def _plain_minus(text: str) -> str:
    return text.replace("−", "-").replace("–", "-")


def _ratio(numerator: int, denominator: int) -> Weight:
    whole, rest = divmod(numerator, denominator)
    return Fraction(numerator, denominator) if rest else whole
