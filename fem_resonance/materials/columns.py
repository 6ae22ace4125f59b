"""Recognises the columns of a table of optical constants by their titles."""

import re

import numpy as np

from fem_resonance.units import LENGTHS, LIGHT_SPEED, RATES, plain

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
_AXIS_WORDS = {"wavelength", "wavelengths", "wl", "lambda", "lam", "wvl", "vacuum", "in", "photon"}
_AXIS_WORDS |= {
    "energy",
    "e",
    "frequency",
    "freq",
    "f",
    "omega",
    "w",
    "wavenumber",
    "wave",
    "length",
}
_QUANTITIES = {
    "n": r"n|(refractive )?index( n)?|n refractive index|re(al)? n|n re(al)?",
    "k": r"k|extinction( coefficient| coeff)?( k)?|k extinction( coefficient)?|im(ag)? n|n im(ag)?",
    "eps1": r"e(ps)? ?1|eps ?re(al)?|re(al)? eps|e re",
    "eps2": r"e(ps)? ?2|eps ?(i|im|imag|imaginary)|im(ag|aginary)? eps|e im",
}
ELLIPSOMETRY = re.compile(r"\b(psi|ψ|delta|del)\b", re.IGNORECASE)


def meaning(title: str) -> str | None:
    """n, k, eps1, eps2 or the unit of an axis; None if the title does not say for certain."""
    text = plain(title.lower().replace("å", "angstrom"))
    for pattern, replacement in _SPELLINGS:
        text = re.sub(pattern, replacement, text)
    words = re.findall(r"rad/s|cm\^-1|[^\W_]+|\?|\ufffd", text)
    for name, pattern in _QUANTITIES.items():
        if re.fullmatch(pattern, " ".join(words)):
            return name
    rest = [word for word in words if word not in _AXIS_WORDS]
    if len(rest) != 1 or rest[0] not in _AXES:
        return None
    # "omega (THz)" may or may not include the 2π.
    return None if {"omega", "w"} & set(words) and rest[0].endswith("hz") else _AXES[rest[0]]


def is_axis(name: str | None) -> bool:
    return name is not None and name not in _QUANTITIES


def to_omega(values: np.ndarray, unit: str) -> np.ndarray:
    with np.errstate(all="ignore"):
        if unit in LENGTHS:
            return 2 * np.pi * LIGHT_SPEED / (values * LENGTHS[unit])
        return values * RATES[unit]


def split_titles(line: str) -> list[str]:
    """Titles parted by spaces, where "Wavelength (nm)" is still one title."""
    titles: list[str] = []
    for word in re.findall(r'"[^"]*"|\S+', line):
        joined = f"{titles[-1]} {word}" if titles else ""
        unfinished = titles and not meaning(titles[-1])
        if titles and (word[0] in "([" or unfinished and meaning(joined)):
            titles[-1] = joined
        else:
            titles.append(word)
    return titles
