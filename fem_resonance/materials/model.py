"""Permittivities that are holomorphic in ω, for the time dependence exp(−iωt)."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fem_resonance.base.units import nanometres, written


@dataclass(frozen=True)
class Drude:
    plasma: float
    damping: float

    def __call__(self, omega: np.ndarray) -> np.ndarray:
        return -(self.plasma**2) / (omega * (omega + 1j * self.damping))


@dataclass(frozen=True)
class Lorentz:
    """Stands for (Δω0² − iσω0ω) / (ω0² − ω² − iγω), where the `skew` σ makes the line
    asymmetric.
    """

    strength: float
    resonance: float
    damping: float
    skew: float = 0.0

    def __call__(self, omega: np.ndarray) -> np.ndarray:
        square = self.resonance**2
        top = self.strength * square - (1j * self.skew * self.resonance * omega if self.skew else 0)
        return top / (square - omega * (omega + 1j * self.damping))

    @property
    def pole(self) -> complex:
        return complex(np.sqrt(self.resonance**2 - self.damping**2 / 4 + 0j) - 0.5j * self.damping)

    @property
    def weight(self) -> float:
        """Gives about the size of the residue at the pole."""
        return float(np.hypot(self.strength, self.skew)) * self.resonance / 2


@dataclass(frozen=True)
class Hydrodynamic:
    beta: float
    diffusion: float


@dataclass(frozen=True)
class Fit:
    """Holds the data behind a model.

    `misfit` is the rms of Δε / |ε|, and `loss_misfit` the largest ΔIm ε / Im ε where there is loss.
    """

    omega: np.ndarray
    epsilon: np.ndarray
    misfit: float
    loss_misfit: float


@dataclass(frozen=True)
class Material:
    """Stands for ε(ω) = ε∞ + Σ Drude + Σ Lorentz, or any holomorphic `function`.

    Frequencies are in rad/s.

    An anisotropic medium has `axes` in their place: the materials along x, y and z.
    """

    constant: complex = 1
    drude: tuple[Drude, ...] = ()
    lorentz: tuple[Lorentz, ...] = ()
    hydrodynamic: Hydrodynamic | None = None
    function: Callable[[Any], Any] | None = None
    source: str = ""
    valid: tuple[float, float] | None = None
    fit: Fit | None = field(default=None, compare=False, repr=False)
    warnings: tuple[str, ...] = field(default=(), compare=False)
    axes: tuple["Material", ...] = ()
    mu: tuple[complex, ...] = (1, 1, 1)
    is_conductor: bool = False

    @classmethod
    def along(cls, axes: Sequence["Material"], mu: tuple[complex, ...] = (1, 1, 1)) -> "Material":
        notes = tuple(dict.fromkeys(text for axis in axes for text in axis.warnings))
        if axes[0] == axes[1] == axes[2]:
            return replace(axes[0], mu=mu, warnings=notes)
        source = "; ".join(dict.fromkeys(axis.source for axis in axes if axis.source))
        return cls(source=source, warnings=notes, axes=tuple(axes), mu=mu)

    @property
    def principal(self) -> tuple["Material", ...]:
        """Gives the materials along x, y and z."""
        return self.axes or (self,) * 3

    @property
    def is_isotropic(self) -> bool:
        return not self.axes and len(set(self.mu)) == 1

    @property
    def terms(self) -> list[Drude | Lorentz]:
        """Gives the terms of all axes."""
        axes = self.axes or (self,)
        return [*(t for one in axes for t in one.drude), *(t for one in axes for t in one.lorentz)]

    @property
    def has_function(self) -> bool:
        return any(axis.function is not None for axis in self.principal)

    def tensor(self, omega: ArrayLike) -> np.ndarray:
        """Returns ε along x, y and z."""
        return self.epsilon(omega) if self.axes else np.array([self.epsilon(omega)] * 3)

    def mean_epsilon(self, omega: ArrayLike) -> Any:
        """Returns ε; if anisotropic √(εx·εy), which is what the static field at a surface feels."""
        if not self.axes:
            return self.epsilon(omega)
        x, y, _ = self.epsilon(omega)
        return x * np.sqrt(y / x)

    def epsilon(self, omega: ArrayLike) -> Any:
        """Returns the relative permittivity (the transverse one if hydrodynamic) at real or complex
        ω.

        An anisotropic medium gives one row for each of x, y and z.
        """
        omega = np.asarray(omega, complex)
        if self.axes:
            return np.array([axis.epsilon(omega) for axis in self.axes])
        if self.function is not None:
            from fem_resonance.riesz.operators import evaluate  # it loads SciPy

            return evaluate(self.function, omega)[()]
        terms = [term(omega) for term in self.drude] + [term(omega) for term in self.lorentz]
        return sum(terms, np.full(omega.shape, self.constant, complex))[()]

    def local_epsilon(self, omega: ArrayLike) -> Any:
        """Returns ε without the electrons that the hydrodynamic equation describes."""
        if self.hydrodynamic is None:
            return self.mean_epsilon(omega)
        return Material(self.constant, lorentz=self.lorentz).epsilon(omega)

    def beta_squared(self, omega: np.ndarray) -> np.ndarray:
        """Returns β² + D(γ − iω), in m²/s²."""
        assert self.hydrodynamic is not None
        flow = self.hydrodynamic
        return flow.beta**2 + flow.diffusion * (self.drude[0].damping - 1j * omega)

    def longitudinal_wavenumber(self, omega: np.ndarray) -> np.ndarray:
        """Returns the longitudinal wavenumber in 1/m, up to its sign."""
        ratio = self.epsilon(omega) / self.local_epsilon(omega)
        return np.sqrt(
            omega * (omega + 1j * self.drude[0].damping) * ratio / self.beta_squared(omega)
        )

    @property
    def has_gain(self) -> bool:
        """Says whether Im ε < 0 anywhere. Terms may make up for one another."""
        terms: list[Drude | Lorentz] = [*self.drude, *self.lorentz]
        if self.constant.imag < 0 or any(t.damping < 0 for t in terms):
            return True
        lines = [t for t in self.lorentz if t.damping or t.skew]
        if not any(t.skew or t.strength < 0 for t in lines):
            return False
        across = np.sinh(np.linspace(-6, 6, 121))
        omega = np.concatenate(
            [t.resonance + t.damping * across for t in lines]
            + [t.resonance * np.geomspace(1e-3, 1e3, 200) for t in lines]
        )
        parts = np.array([t(omega[omega > 0]).imag for t in terms if t in lines or t in self.drude])
        return bool(
            np.any(parts.sum(axis=0) + self.constant.imag < -1e-9 * np.abs(parts).sum(axis=0))
        )

    @property
    def dispersive(self) -> bool:
        return bool(self.terms) or self.has_function

    def as_table(self) -> dict[str, Any]:
        """Returns the keys of a material file that gives this model exactly."""
        if self.is_conductor:
            return {"pec": True}
        if self.mu != (1, 1, 1):
            mu = [written(value) if value.imag else value.real for value in self.mu]
            plain = replace(self, mu=(1, 1, 1)).as_table()
            return plain | {"mu": mu if len(set(mu)) > 1 else mu[0]}
        if self.axes:
            return {"axes": [axis.as_table() for axis in self.axes]}
        if self.function is not None:
            return {"epsilon": "a Python function: give it again to rerun"}
        constant = complex(self.constant)
        table: dict[str, Any] = {"epsilon": written(constant) if constant.imag else constant.real}
        if self.drude:
            table["drude"] = [
                {"plasma": written(t.plasma, "rad/s"), "damping": written(t.damping, "rad/s")}
                for t in self.drude
            ]
        if self.lorentz:
            table["lorentz"] = [
                {
                    "strength": float(t.strength),
                    "resonance": written(t.resonance, "rad/s"),
                    "damping": written(t.damping, "rad/s"),
                    **({"skew": float(t.skew)} if t.skew else {}),
                }
                for t in self.lorentz
            ]
        if flow := self.hydrodynamic:
            table["hydrodynamic"] = {
                "beta": written(flow.beta, "m/s"),
                "diffusion": written(flow.diffusion, "m^2/s"),
            }
        if self.valid:
            table["range"] = [f"{nanometres(omega):.10g} nm" for omega in self.valid[::-1]]
        if self.source:
            table["source"] = self.source
        return table


# Its cells leave the mesh. In the formulas for layers, this ε reflects as it does, to rounding.
CONDUCTOR = Material(-1e30, is_conductor=True)


def band_text(band: tuple[float, float]) -> str:
    return f"{nanometres(band[1]):.5g} to {nanometres(band[0]):.5g} nm"
