"""The words by which records say whether a unit failed, and work orders say what was done. Nothing else is guessed."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from optmaint.core.arrays import Array
from optmaint.errors import InputError, brief, suggest
from optmaint.tables.headers import is_blank, squash
from optmaint.tables.sheets import as_text

FAILED, CENSORED, INSTALLED, NO_RENEWAL = "failed", "censored", "installed", "ignore"
_WORDS = {
    FAILED: "failed fail failure fails broken broke breakdown dead death unfit worn corrective cm unplanned "
    "unscheduled emergency reactive",
    CENSORED: "censored rightcensored suspended suspension susp survived surviving survivor running working "
    "operating inservice unfailed notfailed nofailure alive good ok preventive preventative pm planned scheduled",
    INSTALLED: "installed install installation commissioned commissioning new",
    NO_RENEWAL: "ignore inspection inspect inspected lubrication calibration cleaning cancelled canceled",
}
_MEANING = {word: meaning for meaning, words in _WORDS.items() for word in words.split()}
_ENDINGS = ("maintenance", "replacement", "renewal", "work", "order")
_YES, _NO = ("1", "1.0", "1,0", "true", "yes", "y", "t"), ("0", "0.0", "0,0", "false", "no", "n")


def own_labels(pairs: Mapping[str, str]) -> dict[str, str]:
    """From `--label WORD=MEANING`."""
    for word, meaning in pairs.items():
        if squash(meaning) not in _MEANING:
            known = ("failed", "censored", "corrective", "preventive", INSTALLED, NO_RENEWAL)
            raise InputError(f"--label {word}: the meaning {brief(meaning)} is not known; {suggest(meaning, known)}")
    return {_spelt(word): _MEANING[squash(meaning)] for word, meaning in pairs.items()}


def _spelt(cell: Any) -> str:
    return as_text(cell).strip().casefold()


def word_meaning(cell: Any, labels: Mapping[str, str]) -> str | None:
    """What a cell means whatever its column is called: "Preventive replacement" is CENSORED."""
    if is_blank(cell):
        return None
    word = squash(cell)
    stem = next((word.removesuffix(ending) for ending in _ENDINGS if word.endswith(ending)), word)
    return labels.get(_spelt(cell)) or _MEANING.get(word) or _MEANING.get(stem)


def distinct_cells(cells: Any) -> tuple[list[Any], Array]:
    """The different cells of a raw column, None for an empty one, and the index among them of each."""
    if isinstance(cells, np.ndarray) and ((ones := cells == 1) | (cells == 0)).all():
        return [0, 1], ones.astype(np.intp)
    texts = [None if is_blank(cell) or cell != cell else as_text(cell) for cell in list(cells)]
    index = {text: code for code, text in enumerate(dict.fromkeys(texts))}
    return list(index), np.fromiter(map(index.__getitem__, texts), np.intp, len(texts))


def flag_meanings(distinct: list[Any], yes_means: str, labels: Mapping[str, str]) -> list[str | None]:
    """Of each different cell of a flag column. A lone F may be "failed" or "false", so its company decides."""
    no_means = CENSORED if yes_means == FAILED else FAILED
    flags = dict.fromkeys(_YES, yes_means) | dict.fromkeys(_NO, no_means)
    spellings = [_spelt(cell) for cell in distinct]
    if "t" in spellings:
        flags["f"] = no_means
    elif "f" in spellings and {"s", "c"} & set(spellings):
        flags |= {"f": FAILED, "s": CENSORED, "c": CENSORED}
    return [word_meaning(cell, labels) or flags.get(spelt) for cell, spelt in zip(distinct, spellings, strict=True)]
