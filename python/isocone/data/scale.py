"""The scale on which data are tested, and the way from it to the response itself."""

import math
from dataclasses import dataclass, replace
from typing import Any, Literal, Self, get_args

import numpy as np

from isocone.checks import one_of, real
from isocone.errors import InputError
from isocone.phrases import argument, phrase

ScaleName = Literal["identity", "log", "logit", "probit", "cloglog", "log-ratio"]
"""The scales that a user may declare."""
Link = Literal[
    "identity", "log", "logit", "probit", "cloglog", "loglog", "logc", "cauchy", "power", "unknown"
]
Quantity = Literal["mean", "geometric mean", "rate", "risk", "odds", "hazard"]

_LOGARITHM_OF: dict[Link, Quantity] = {"logit": "odds", "cloglog": "hazard"}
_OF_COMPLEMENT: dict[Link, Link] = {
    "cloglog": "loglog",
    "loglog": "cloglog",
    "log": "logc",
    "logc": "log",
    "power": "unknown",
}


@dataclass(frozen=True)
class Scale:
    """The values of the data are ``link(response)``, and rise with the response.

    Attributes
    ----------
    link : str
        "logc" is ``-log(1 - p)``, and "power" is the response to that power, times its sign.
    quantity : str
        What the response is. Only a "risk" has an extra risk.
    has_level : bool
        False if the values share an unknown constant, as log hazards do.
    """

    link: Link = "identity"
    quantity: Quantity = "mean"
    power: float = 1.0
    has_level: bool = True

    @classmethod
    def named(cls, name: Any) -> Self:
        """Checks the argument `scale` of a constructor."""
        checked: Any = one_of(name, "scale", get_args(ScaleName))
        if checked == "log-ratio":
            return cls("log", has_level=False)
        return cls(checked, "mean" if checked in ("identity", "log") else "risk")

    @classmethod
    def restored(cls, stored: Any) -> Self:
        if not isinstance(stored, dict):
            raise InputError("scale must be an object in the JSON")
        return cls(
            one_of(stored["link"], "scale.link", get_args(Link)),
            one_of(stored["quantity"], "scale.quantity", get_args(Quantity)),
            real(stored["power"], "scale.power"),
            bool(stored["has_level"]),
        )

    @property
    def is_identity(self) -> bool:
        return self.link == "identity"

    @property
    def is_geometric(self) -> bool:
        """Returns whether the exponentials of the means are geometric means of the response."""
        return self == GEOMETRIC

    @property
    def ratio_of(self) -> Quantity | None:
        """Returns what a difference on this scale is the log ratio of, if it is that of any."""
        if self.link == "log":
            return self.quantity
        return _LOGARITHM_OF.get(self.link)

    def of_complement(self) -> "Scale":
        """Returns the scale of the negated values, as one of the chance of the other outcome."""
        return replace(self, link=_OF_COMPLEMENT.get(self.link, self.link))

    def without_level(self) -> "Scale":
        """Returns what is left of the scale if only differences have a meaning."""
        if self.is_identity:
            return self
        if self.ratio_of is None:
            return Scale("unknown")
        return Scale("log", self.ratio_of, has_level=False)

    def value_of(self, response: float) -> float:
        """Returns the value on this scale. It is infinite if no value has that response."""
        from scipy.special import logit, ndtri

        p = np.float64(max(response, 0.0))
        if self.link not in ("log", "power"):
            p = min(p, np.float64(1.0))
        with np.errstate(all="ignore"):
            links = {
                "log": lambda: np.log(p),
                "logit": lambda: logit(p),
                "probit": lambda: ndtri(p),
                "cloglog": lambda: np.log(-np.log1p(-p)),
                "loglog": lambda: -np.log(-np.log(p)),
                "logc": lambda: -np.log1p(-p),
                "cauchy": lambda: np.tan(np.pi * (p - 0.5)),
                "power": lambda: np.sign(self.power) * p**self.power,
            }
            return response if self.is_identity else float(links[self.link]())

    def response_of(self, value: float) -> float:
        """Returns the response that has this value on the scale."""
        from scipy.special import expit, ndtr

        v = np.float64(value)
        with np.errstate(all="ignore"):
            inverses = {
                "log": lambda: np.exp(v),
                "logit": lambda: expit(v),
                "probit": lambda: ndtr(v),
                "cloglog": lambda: -np.expm1(-np.exp(v)),
                "loglog": lambda: np.exp(-np.exp(-v)),
                "logc": lambda: -np.expm1(-v),
                "cauchy": lambda: 0.5 + np.arctan(v) / math.pi,
                "power": lambda: (np.sign(self.power) * v).clip(0) ** (1 / self.power),
            }
            return value if self.is_identity else float(inverses[self.link]())

    def require_known(self, purpose: str, heading: str) -> None:
        """Refuses values that cannot be taken back to the response."""
        if self.link == "unknown":
            raise InputError(
                f"{purpose} needs to know how {heading!r} is related to the response",
                remedy=phrase(
                    "build the data with {}, 'log-ratio' for differences of logarithms, or "
                    "'identity' to take the estimates as they stand",
                    argument("scale", "log"),
                ),
                argument="data",
            )


IDENTITY = Scale()
GEOMETRIC = Scale("log", "geometric mean")
