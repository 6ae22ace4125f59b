"""Numbers with units. The parsers raise ValueError with a reason and a remedy."""

import cmath
import math
import re
import unicodedata
from collections.abc import Mapping
from typing import Any

from fem_resonance.base.arithmetic import evaluate

LIGHT_SPEED = 299_792_458.0
MU_0 = 1.25663706127e-6
EPSILON_0 = 1 / (MU_0 * LIGHT_SPEED**2)
CHARGE = 1.602176634e-19
HBAR_EV = 6.582119569509067e-16  # eV s
KINETIC_EV_M2 = 3.80998211097e-20  # ħ² / 2mₑ

LENGTHS = {"nm": 1e-9, "um": 1e-6, "mm": 1e-3, "cm": 1e-2, "m": 1.0, "pm": 1e-12, "angstrom": 1e-10}
ENERGIES = {"eV": 1.0, "meV": 1e-3, "ueV": 1e-6}
RATES = {
    "rad/s": 1.0,
    "1/s": 1.0,
    "s^-1": 1.0,
    **{f"{p}Hz": 2 * math.pi * 1e3**k for k, p in enumerate(["", "k", "M", "G", "T", "P"])},
    **{unit: size / HBAR_EV for unit, size in ENERGIES.items()},
    "cm^-1": 200 * math.pi * LIGHT_SPEED,
}
SQUARED_RATES = {"s^-2": 1.0, "1/s^2": 1.0, "rad^2/s^2": 1.0, "eV^2": HBAR_EV**-2}
SPEEDS = {"m/s": 1.0, "cm/s": 1e-2, "km/s": 1e3}
MOMENTS = {"D": 1e-21 / LIGHT_SPEED, "e nm": 1e-9 * CHARGE, "C m": 1.0}
LOSSES = {"dB/m": 1.0, "dB/km": 1e-3, "dB/cm": 1e2, "dB/mm": 1e3, "dB/um": 1e6}
INDEX = "RIU"  # refractive index units, in which a waveguide's eigenvalues are
DIFFUSIVITIES = {"m^2/s": 1.0, "cm^2/s": 1e-4}

_REAL = r"(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
_NUMBER = rf"[+-]?{_REAL}(?:\s*[+-]\s*{_REAL}[ij]|[ij])?"
_QUANTITY = re.compile(rf"\(?\s*({_NUMBER})\s*\)?\s*(.*)", re.ASCII)
_OPERATOR = re.compile(r"[-+*/^(]|^pi\b")
_KNOWN = {*LENGTHS, *RATES, *SQUARED_RATES, *SPEEDS, *MOMENTS, *LOSSES, *DIFFUSIVITIES}
_LARGEST = 1e60


def plain(text: str) -> str:
    """Gives one spelling for µ, minus signs, superscripts and spaces."""
    text = text.replace("⁻", "^-").replace("-²", "-2").replace("²", "^2")
    text = unicodedata.normalize("NFKC", text)
    return text.replace("μ", "u").replace("−", "-").replace("Å", "angstrom").strip()


def _as_quantity(text: str) -> re.Match[str] | None:
    match = _QUANTITY.fullmatch(plain(text)) if len(text) < 200 else None
    if not match or match[2] not in _KNOWN and re.match(r",\d|[-+*/^()]", match[2]):
        return None
    return match


def is_plain(text: str) -> bool:
    """Says whether it is one number, with or without a unit."""
    return _as_quantity(text) is not None


def computed(text: str) -> tuple[complex, str]:
    """Returns the value of a formula, and the unit that follows it."""
    text = plain(text)
    ends = (u for u in _KNOWN if re.search(rf"(\s|\)|\d(?!1)){re.escape(u)}$", text[-20:]))
    unit = max(ends, key=len, default="")
    return evaluate(text.removesuffix(unit)), unit


def split(value: object) -> tuple[complex, str]:
    """Returns the number and the unit, which is empty for a bare number."""
    unit = ""
    if isinstance(value, str):
        if match := _as_quantity(value):
            number, unit = complex("".join(match[1].replace("i", "j").split())), match[2]
        elif _OPERATOR.search(plain(value)):
            number, unit = computed(value)
        else:
            raise ValueError('this is not a number. Write it like "1.5e3" or "1.5-0.2j"')
    elif isinstance(value, bool) or not hasattr(value, "imag") or getattr(value, "shape", None):
        raise ValueError("this is not a number. Give one number, in quotes if it has a unit")
    else:
        number = complex(value) if abs(value) < _LARGEST else math.inf  # type: ignore[arg-type,call-overload]
    if not cmath.isfinite(number) or max(abs(number.real), abs(number.imag)) > _LARGEST:
        raise ValueError("this number is not finite, or absurdly large. Check its exponent")
    if 0 < abs(number) < 1 / _LARGEST:
        raise ValueError("this number is absurdly small. Check its exponent")
    return number, unit


def bare(value: object) -> complex:
    number, unit = split(value)
    if unit:
        raise ValueError(f"this takes a bare number. Leave out {unit!r}")
    return number


def measure(value: object, units: Mapping[str, float]) -> complex:
    """Returns the value in the base unit of the table."""
    number, unit = split(value)
    if unit not in units:
        problem = f"{unit!r} is not a unit for this" if unit else "this needs a unit"
        example = f"{number.real:g} {next(iter(units))}"
        raise ValueError(f'{problem}. Write it like "{example}", with one of: {", ".join(units)}')
    return number * units[unit]


def frequency(value: object) -> complex:
    """Returns an angular frequency in rad/s, from a frequency, a photon energy or a vacuum
    wavelength.
    """
    number = measure(value, RATES | LENGTHS)
    if split(value)[1] not in LENGTHS:
        return number
    if number.real <= 0:
        raise ValueError("a wavelength must be positive. Correct its sign")
    return 2 * math.pi * LIGHT_SPEED / number


def width(value: object) -> float:
    """Returns a difference of angular frequencies in rad/s."""
    if split(value)[1] in LENGTHS:
        raise ValueError("a width cannot be a wavelength. Give it in rad/s, THz or eV")
    return real(measure(value, RATES))


def real(number: complex) -> float:
    if number.imag:
        raise ValueError("this must be real. Leave out the imaginary part")
    return number.real


def positive(number: complex) -> float:
    if real(number) <= 0:
        raise ValueError("this must be above zero. Correct it")
    return number.real


def nanometres(omega: Any) -> Any:
    """Returns the vacuum wavelength of an angular frequency."""
    return 2e9 * math.pi * LIGHT_SPEED / omega


def written(number: complex, unit: str = "") -> str:
    """Returns text that parses back to the same number."""
    number = complex(number)
    digits = f"{number.real:.17g}{number.imag:+.17g}j" if number.imag else f"{number.real:.17g}"
    short = f"{number.real:.12g}{number.imag:+.12g}j" if number.imag else f"{number.real:.12g}"
    return f"{short if complex(short) == number else digits} {unit}".strip()
