"""Writes numbers with no more digits than their errors leave true."""

import math

_MOST_DIGITS = 6  # beside an error; a reader needs no more


def true_digits(value: complex, error: float, most: int = 12) -> str:
    """Returns the value up to its first uncertain digit. The error is absolute."""
    if not value or not math.isfinite(abs(value) + error):
        return f"{value:.3g}"
    known = math.floor(math.log10(abs(value))) - math.floor(math.log10(error or 1e-300)) + 1
    text = f"{value:.{min(max(known, 1), most)}g}"
    # Python would write 21600 with three digits as 2.16e+04.
    return (
        f"{float(text):.0f}"
        if isinstance(value, float) and 10 <= abs(value) < 1e6 and "e" in text
        else text
    )


def with_error(value: float, error: float) -> str:
    """Returns text such as "69.1 ± 0.3". The error is rounded up."""
    error = max(error, 10.0**-_MOST_DIGITS * abs(value))
    if not error or not math.isfinite(value + error):
        return f"{value:.3g}"
    size = max(abs(value), error)
    power = 0 if 1e-3 <= size < 1e6 else math.floor(math.log10(size))
    value, error = value / 10.0**power, error / 10.0**power
    last = math.floor(math.log10(error / 2))
    error = math.ceil(error / 10.0**last - 1e-9) * 10.0**last
    text = f"{round(value, -last) + 0.0:.{max(-last, 0)}f} ± {error:.{max(-last, 0)}f}"
    return f"({text})e{power}" if power else text
