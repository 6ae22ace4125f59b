"""The error that bad input raises."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """Reports input that cannot be used. The message names the file, key, value and remedy.

    Examples
    --------
    >>> try:
    ...     load_study(study, {"accuracy.tolerence": 1e-4})
    ... except InputError as error:
    ...     print("Did you mean 'tolerance'" in str(error))
    True
    """


def suggest(word: str, choices: Iterable[str]) -> str:
    """Returns a remedy for a misspelt name: the nearest valid one, then all of them."""
    names = list(choices)
    by_lower_case = {name.lower(): name for name in names}
    nearest = difflib.get_close_matches(word.lower(), by_lower_case, n=1, cutoff=0.5)
    hint = f"Did you mean {by_lower_case[nearest[0]]!r}? " if nearest else ""
    return f"{hint}Choose from: {', '.join(names)}."


def shown(value: object, limit: int = 80) -> str:
    """Returns a value as it is quoted in a message."""
    try:
        text = repr(value)
    except ValueError:  # an integer of thousands of digits
        text = "a huge number"
    return text if len(text) <= limit else text[: limit - 1] + "…"
