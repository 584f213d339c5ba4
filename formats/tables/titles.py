"""The user's own meanings for titles, and for the words in a column of polarizations."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar

from ...solver.errors import InputError
from ..quantities import UNITS, unit_size
from ..text import quoted
from .columns import KNOWN, VOLT_SIZES, words_of

_IGNORE = "ignore"
_BRACKETS = re.compile(r"[\[(/] *([^\[(/\])]+?) *[\])]?$")
_BASE_UNIT = re.compile(r"_(?:deg|hz|m|dbi|v)$|(?<=^loss)_db$")
#: The meaning of each title, and the titles that no file has had yet.
_GIVEN: ContextVar[tuple[dict[str, str], set[str]] | None] = ContextVar("titles", default=None)


@contextmanager
def column_titles(meanings: Mapping[str, str]) -> Iterator[set[str]]:
    """Within the block, tables are read as if each of these titles were the one given for it.

    That is any title that rollaz knows, such as "theta_deg" or "frequency (GHz)", or "ignore".
    Gives the set of the titles that no file has had so far.
    """
    given = {}
    for title, meaning in meanings.items():
        if not _is_known(meaning) and _is_known(title):
            title, meaning = meaning, title
        if not _is_known(meaning):
            raise InputError(
                f"{quoted(meaning)} is no column that rollaz knows; some are frequency_hz, r_m, "
                f"theta_deg, phi_deg, chi_deg, re, im, db, phase_deg, etheta_re, and {_IGNORE}"
            )
        given[title.strip()] = meaning.strip()
    unused = set(given)
    token = _GIVEN.set((given, unused))
    try:
        yield unused
    finally:
        _GIVEN.reset(token)


def given_meanings() -> dict[str, str]:
    given = _GIVEN.get()
    return given[0] if given else {}


def meaning_of(word: str) -> str | None:
    if given := _GIVEN.get():
        for title, meaning in given[0].items():
            if _plain(title) == _plain(word):
                given[1].discard(title)
                return meaning
    return None


def retitled(titles: Sequence[str]) -> list[str]:
    """A unit in the file's own title is kept, as the file knows it best."""
    return [_retitled(title) for title in titles] if given_meanings() else list(titles)


def _retitled(title: str) -> str:
    unit = _BRACKETS.search(title)
    if unit and not (unit[1].lower() in VOLT_SIZES or any(unit_size(unit[1], k) for k in UNITS)):
        unit = None
    meaning = meaning_of(title) or (unit and meaning_of(title[: unit.start()]))
    if not meaning:
        return title
    if not unit or _BRACKETS.search(meaning) or meaning.endswith("_db") != (meaning == "loss_db"):
        return meaning
    return f"{'level' if meaning == 'db' else _BASE_UNIT.sub('', meaning)} ({unit[1]})"


def _plain(title: str) -> str:
    return "".join(title.casefold().split())


def _is_known(title: str) -> bool:
    words = words_of(title)
    return words == [_IGNORE] or any(column.unit_in(words) is not None for column in KNOWN)
