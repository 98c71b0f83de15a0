"""This module finds ids that differ, but were probably meant to be the same."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from difflib import get_close_matches
from itertools import takewhile
from operator import eq

from sweeps.markets.tables.grid import fold

_MOST_COMPARISONS = 200_000
_STROKED = str.maketrans("\xf8\u0142\u0111\u0131", "oldi")
"""Letters whose mark Unicode does not count as an accent."""


def same_id(name: str) -> str | float:
    """Return a key that stays the same if an id's case changes, or it is made a number."""
    is_number = re.fullmatch(r"[-+]?\d{1,15}([.,]\d*)?([eE][-+]?\d+)?", name)
    return float(name.replace(",", ".")) if is_number else fold(name)


def finder(ids: Iterable[str], spelt: Callable[[str], str] = str) -> Callable[[str], int]:
    """Return a function that gives a name's position among `ids`, or -1.

    A space of any kind matches any other, and characters that do not show are passed over.
    """
    exact = {spelt(name): position for position, name in enumerate(ids)}
    loose = {_as_shown(name): position for name, position in exact.items() if not name.isascii()}

    def find(name: str) -> int:
        if (name := spelt(name)) in exact:
            return exact[name]
        return exact.get(name := _as_shown(name), loose.get(name, -1))

    return find


def _as_shown(name: str) -> str:
    return re.sub(r"\s", " ", re.sub("[\xad\u200b\u200e\u200f\u2060\ufeff]", "", name)).strip()


def skeleton(name: str) -> str:
    """Return a name's words, without case, accents and punctuation."""
    plain = re.sub("[\u0300-\u036f'\u2019]", "", unicodedata.normalize("NFKD", name.casefold()))
    return " ".join(re.findall(r"[^\W_]+", plain.translate(_STROKED)))


def is_mistyped(one: str, other: str) -> bool:
    """Return whether two skeletons differ by their spaces, or by one slip within a long word.

    >>> [is_mistyped(name, "vacant") for name in ("vacnat", "vacat", "va cant", "vacancy")]
    [True, True, True, False]
    """
    if one.replace(" ", "") == other.replace(" ", ""):
        return True
    words = [pair for pair in zip(one.split(), other.split(), strict=False) if len({*pair}) > 1]
    if len(words) != 1 or one.count(" ") != other.count(" ") or max(map(len, words[0])) < 5:
        return False
    same = len([*takewhile(bool, map(eq, *words[0]))])
    a, b = (word[same:] for word in words[0])
    is_slip = a[1:] in (b, b[1:]) or a == b[1:] or a == b[1::-1] + b[2:]
    return is_slip and not any(map(str.isdigit, a[:1] + b[:1]))


def absence(kind: str, name: str, table: str, ids: Iterable[str]) -> str:
    """Word the complaint that `name` is not among a table's `ids`, with the likely reason."""
    complaint, sought = f"{kind} {name!r} is not in {table}", same_id(name)
    for other in ids:
        if same_id(other) == sought:
            reason = "one of them was turned into a number, so store ids as text"
            if fold(other) == fold(name):
                reason = "ids must match exactly"
            return f"{complaint}, which has {other!r}; {reason}"
    return complaint


def shift(names: Iterable[str], ids: Iterable[str]) -> str:
    """A complaint if `names` would fit `ids` better with one added to their numbers, or taken off.

    >>> shift(["0", "1", "2"], ["1", "2", "3"])
    'the ids look shifted by one, as they start at 0 here and at 1 there; number both alike'
    """
    given, known = _numbered(names), _numbered(ids)
    for step in (1, -1):
        fit = len({(stem, number + step) for stem, number in given} & known)
        if fit == min(len(given), len(known)) > max(len(given & known), 1):
            here, there = (min(number for _, number in each) for each in (given, known))
            return (
                f"the ids look shifted by one, as they start at {here} here and at {there} there; "
                "number both alike"
            )
    return ""


def _numbered(ids: Iterable[str]) -> set[tuple[str, int]]:
    found = (re.fullmatch(r"(\D*)(\d{1,15})", name) for name in ids)
    return {(each[1], int(each[2])) for each in found if each}


def lookalikes(names: Sequence[str], others: Iterable[str]) -> Iterator[tuple[str, str]]:
    """Each of `names` that is spelt nearly like one of `others`, with that one.

    Ids with different numbers in them, such as `zone 11` and `zone 12`, are not alike.

    >>> list(lookalikes(["Aldr", "St Mary's", "zone 11"], ["Alder", "st. marys", "zone 12"]))
    [('Aldr', 'Alder'), ("St Mary's", 'st. marys')]
    """
    by_number: dict[tuple[str, ...], dict[str, str]] = defaultdict(dict)
    for other in others:
        numbers, letters = _parts(other)
        by_number[numbers][letters] = other
    allowance = _MOST_COMPARISONS
    for name in names if by_number else ():
        numbers, letters = _parts(name)
        rivals = by_number.get(numbers, {})
        if letters in rivals:
            yield name, rivals[letters]
        elif (allowance := allowance - len(rivals)) > 0:
            for close in get_close_matches(letters, rivals, n=1, cutoff=0.75):
                yield name, rivals[close]


def _parts(name: str) -> tuple[tuple[str, ...], str]:
    """The numbers without padding, and the letters without case and accents."""
    plain = re.sub(r"(?<=\d)\.0+$", "", unicodedata.normalize("NFKD", name).casefold())
    numbers = tuple(digits.lstrip("0") for digits in re.findall(r"\d+", plain))
    return numbers, "".join(filter(str.isalpha, plain))
