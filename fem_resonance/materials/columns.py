"""Recognises the columns of a table of optical constants by their titles."""

import re
from collections.abc import Sequence

import numpy as np

from fem_resonance.base.units import LENGTHS, LIGHT_SPEED, RATES, plain

_AXES = {unit.lower(): unit for unit in [*LENGTHS, *RATES] if unit not in ("1/s", "s^-1", "ueV")}
_SPELLINGS = (
    (r"nanomet(er|re)s?", "nm"),
    (r"micromet(er|re)s?|microns?", "um"),
    (r"angstroms", "angstrom"),
    (r"\bmet(er|re)s?\b", "m"),
    (r"cm\^?-1|1/cm", "cm^-1"),
    (r"ε|epsilon|permittivity", "eps"),
    (r"κ|kappa", "k"),
    (r"λ", "lambda "),
    (r"′′|''", " im"),
    (r"′|'", " re"),
)
_AXIS_WORDS = {"wavelength", "wavelengths", "wl", "lambda", "lambda0", "lda0", "lam", "wvl", "wave"}
_AXIS_WORDS |= {"length", "vacuum", "in", "photon", "energy", "e", "frequency", "freq", "f"}
_AXIS_WORDS |= {"omega", "w", "wavenumber"}
_QUANTITIES = {"n", "k", "eps1", "eps2", "eps", "tan_delta", "delta", "beta"}
_FILLERS = {
    "part",
    "of",
    "the",
    "complex",
    "relative",
    "function",
    "constant",
    "coefficient",
    "coeff",
}
_REAL, _IMAGINARY = {"re", "real"}, {"im", "imag", "imaginary"}
_INDEX, _EXTINCTION = {"n", "index", "refractive", "refraction", "ri"}, {"k", "extinction"}
_PERMITTIVITY = {"eps", "e", "dielectric", "dk", "r"}
_RUN_TOGETHER = re.compile(r"(eps|e|n)(1|2|re|real|im|imag|imaginary)|(eps)([ir])|(re|im)(n|eps)")
_LOSS_TANGENT = re.compile(r"(loss )?tan(gent)? ?(delta|d|δ)|loss tangent|df")
_X_RAY = {"delta": "delta", "δ": "delta", "beta": "beta", "β": "beta"}  # n = 1 − δ + iβ
_UNITLESS = re.compile(r"[(\[]\s*(1|-|a\.?u\.?|unitless|dimensionless)?\s*[)\]]")
# With these beside it, a quantity's name means something else: n², 1/n, k × 1000.
_ARITHMETIC = re.compile(r"[*×^/%]")
_NO_LABELS = re.compile(r"d|δ|σ|x?\d+|delta|err(or)?|sigma|std|sd|unc\w*|log\d*|ln|g|group|eff")
ELLIPSOMETRY = re.compile(r"\b(psi|ψ|delta|del)\b", re.IGNORECASE)


def _words(title: str) -> tuple[str, list[str]]:
    text = _UNITLESS.sub(" ", plain(title.lower().replace("å", "angstrom")))
    for pattern, replacement in _SPELLINGS:
        text = re.sub(pattern, replacement, text)
    return text, re.findall(r"rad/s|cm\^-1|[^\W_]+|\?|\ufffd", text)


def _quantity(words: list[str]) -> str | None:
    """Reads a title as a subject and a part, in any order: "Im(n)", "real part of the index"."""
    if _LOSS_TANGENT.fullmatch(text := " ".join(words)):
        return "tan_delta"
    matches = ((word, _RUN_TOGETHER.fullmatch(word)) for word in words)
    said = {one for word, match in matches for one in (match.groups() if match else [word]) if one}
    real, imaginary = bool(said & _REAL), bool(said & _IMAGINARY)
    subject = said - _FILLERS - _REAL - _IMAGINARY
    if subject - {"1", "2", "i"} <= _PERMITTIVITY and subject & _PERMITTIVITY - {"r"}:
        real, imaginary = real or "1" in said, imaginary or bool(said & {"2", "i"})
        if not (real or imaginary):
            return None if "e" in subject else "eps"  # E is an energy
        return None if real == imaginary else "eps1" if real else "eps2"
    if not subject or not subject <= _INDEX | _EXTINCTION or real and imaginary:
        return _X_RAY.get(text)
    if subject <= _INDEX:
        return "k" if imaginary else "n"
    return "k" if imaginary or not real and "n" not in subject else None


def meaning(title: str) -> str | None:
    """Returns a quantity, with "-" before it if the title has that, or the unit of an axis.

    None if the title does not say for certain.
    """
    text, words = _words(title)
    if name := _quantity(words):
        if _ARITHMETIC.search(text):
            return None
        return f"-{name}" if re.match(r"\W*[-–—]", text) else name
    rest = [word for word in words if word not in _AXIS_WORDS]
    # In a foreign code page, λ has become other letters.
    garbled = (
        len(words) > 1 and not text.split()[0].isascii() and len(words[0]) < 3 and "(nm)" in text
    )
    rest = [word for word in rest if word.isascii()] if garbled else rest
    if garbled or {"lambda", "wavelength"} & set(words):
        rest = ["angstrom" if word == "a" else word for word in rest if word not in ("n", "k", "0")]
    if len(rest) != 1 or rest[0] not in _AXES:
        return None
    # "omega (THz)" may or may not include the 2π.
    return None if {"omega", "w"} & set(words) and rest[0].endswith("hz") else _AXES[rest[0]]


def meanings(titles: Sequence[str]) -> list[str | None]:
    """Returns the titles' meanings, also of a pair such as film_n and film_k."""
    names = [meaning(title) for title in titles]
    if {name for name in names if name and not is_axis(name)} != {"delta", "beta"}:
        names = [None if name in _X_RAY else name for name in names]  # Δ of an ellipsometer
    if any(name and not is_axis(name) for name in names):
        return names
    labelled: dict[tuple[str, ...], dict[int, str]] = {}
    for column, title in enumerate(titles):
        text, words = _words(title)
        if names[column] or len(words) < 2 or _ARITHMETIC.search(text) or text[0] in "-–—":
            continue
        for label, word in ((words[:-1], words[-1]), (words[1:], words[0])):
            if (name := _quantity([word])) and not any(map(_NO_LABELS.fullmatch, label)):
                labelled.setdefault(tuple(label), {})[column] = name
    for pair in labelled.values():
        if sorted(pair.values()) in (["k", "n"], ["eps1", "eps2"]):
            names = [pair.get(column, name) for column, name in enumerate(names)]
    return names


def is_axis(name: str | None) -> bool:
    return name is not None and name.lstrip("-") not in _QUANTITIES


def to_omega(values: np.ndarray, unit: str) -> np.ndarray:
    with np.errstate(all="ignore"):
        if unit in LENGTHS:
            return 2 * np.pi * LIGHT_SPEED / (values * LENGTHS[unit])
        return values * RATES[unit]


def split_titles(line: str) -> list[str]:
    """Splits titles parted by spaces, where "Wavelength (nm)" is still one title."""
    titles: list[str] = []
    for word in re.findall(r'"[^"]*"|\S+', line):
        joined = f"{titles[-1]} {word}" if titles else ""
        unfinished = titles and not meaning(titles[-1])
        if titles and (word[0] in "([" or unfinished and meaning(joined)):
            titles[-1] = joined
        else:
            titles.append(word)
    return titles
