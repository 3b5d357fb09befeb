"""The arguments that all functions of `osculate.ndimage` share."""

import numbers

from . import _native

MODES = ("constant", "nearest", "reflect", "mirror", "wrap", "grid-wrap", "grid-constant")

# The engine's method for each order.
METHODS = ("nearest", "linear", "biquadratic", "bspline3", "bspline4", "bspline5")


class Refusal(ValueError, RuntimeError):
    """A wrong argument. Programs written for SciPy catch the one base, and those written for Osculate the other."""


class Settings:
    """They have been checked. `order` is None for a method that SciPy lacks."""

    __slots__ = ("backend", "cval", "method", "mode", "order", "prefilters", "threads")

    def __init__(
        self,
        order: int,
        mode: str,
        cval: complex,
        prefilter: bool,
        method: str | None,
        backend: str,
        threads: int | None,
    ) -> None:
        if order not in range(len(METHODS)):
            raise Refusal(f"order {order!r} is not supported; choose from 0 to {len(METHODS) - 1}")
        self.mode = "reflect" if mode == "grid-mirror" else mode
        if self.mode not in MODES:
            raise Refusal(f"mode {mode!r} is not supported; choose from {', '.join(MODES)}")
        if threads is not None and not (isinstance(threads, numbers.Integral) and threads >= 1):
            raise Refusal(f"threads must be a whole number from 1 up, not {threads!r}")
        try:
            self.cval = complex(cval)
        except (TypeError, ValueError):
            raise Refusal(f"cval must be a number, not {cval!r}") from None
        self.method = METHODS[int(order)] if method is None else method
        self.backend = backend
        self.threads = threads
        if method is not None or backend != "auto":
            # Asking for the halo checks both names.
            reaches_far = self.halo() > 1
            self.method = self.method.strip().lower()
            self.backend = backend.strip().lower()
            if not prefilter and reaches_far and self.method not in METHODS:
                raise Refusal(f"prefilter=False is for B-splines, and {method} is none")
        self.order = METHODS.index(self.method) if self.method in METHODS else None
        # Whether the samples must first be turned into coefficients.
        self.prefilters = bool(prefilter) and self.order not in (0, 1)

    def for_engine(self) -> dict[str, object]:
        return {"method": self.method, "backend": self.backend, "threads": self.threads}

    def halo(self) -> int:
        """How many voxels from a position a sample can be and still bear on the engine's value there."""
        return _native.halo(self.for_engine(), 1.0)
