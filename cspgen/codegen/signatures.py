"""The public kernels of a generated module. Each has a compiled _NAME_into in the run time."""

from dataclasses import dataclass


@dataclass(frozen=True)
class PublicKernel:
    name: str
    arguments: tuple[str, ...]
    dimensions: str  # a letter for each axis of the result
    summary: str

    @property
    def shape(self) -> str:
        return _tuple([f"_{letter.upper()}" for letter in self.dimensions])

    @property
    def shape_in_words(self) -> str:
        return _tuple(list(self.dimensions))

    @property
    def takes_hint(self) -> bool:
        return "x" in self.arguments

    @property
    def checked_arguments(self) -> str:
        # No system depends on t, so one compiled signature serves whatever is passed for it.
        checked = ("0.0" if a == "t" else f'_vector("{a}", "{a}", {a})' for a in self.arguments)
        return ", ".join(checked)


def _tuple(items: list[str]) -> str:
    return f"({', '.join(items)}{',' * (len(items) == 1)})"


PUBLIC_KERNELS = (
    PublicKernel("psi", ("x", "p"), "m", "The FAST states on the slow manifold"),
    PublicKernel("lift", ("x", "p"), "n", "The whole state on the slow manifold"),
    PublicKernel("fibers", ("x", "p"), "nm", "A_f, whose columns span the fast fiber"),
    PublicKernel("projector", ("x", "p"), "nn", "The projector onto the tangent space along A_f"),
    PublicKernel("rhs", ("t", "x", "p"), "k", "The reduced field dx/dt"),
    PublicKernel("jacobian", ("t", "x", "p"), "kk", "The exact derivative of rhs"),
    PublicKernel("error_estimate", ("x", "p"), "n", "The size of the first term left out of lift"),
    PublicKernel("full_rhs", ("t", "z", "p"), "n", "The original field dz/dt"),
    PublicKernel("full_jacobian", ("t", "z", "p"), "nn", "The derivative of full_rhs"),
)
