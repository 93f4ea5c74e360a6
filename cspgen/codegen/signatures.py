"""The public kernels of a generated module. Each also has a twin NAME_into."""

from dataclasses import dataclass


@dataclass(frozen=True)
class PublicKernel:
    name: str
    arguments: str
    shape: str
    summary: str

    @property
    def hint(self) -> str:
        return ", near=None" if "x" in self.arguments else ""

    @property
    def call(self) -> str:
        """Only outputs can depend on t: a model whose rates use time has it as a state."""
        if self.name == "outputs":
            return '_KERNELS.at_z("outputs", z, p, finite_number("t", t))'
        if self.hint:
            return f'_KERNELS.at_x("{self.name}", x, p, near)'
        return f'_KERNELS.at_z("{self.name}", z, p)'


PUBLIC_KERNELS = (
    PublicKernel("psi", "x, p", "(m,)", "The FAST states on the slow manifold"),
    PublicKernel("lift", "x, p", "(n,)", "The whole state on the slow manifold"),
    PublicKernel("fibers", "x, p", "(n, m)", "A_f, whose columns span the fast fiber"),
    PublicKernel("projector", "x, p", "(n, n)", "The projector onto the tangent space along A_f"),
    PublicKernel("rhs", "t, x, p", "(k,)", "The reduced field dx/dt"),
    PublicKernel("jacobian", "t, x, p", "(k, k)", "The exact derivative of rhs"),
    PublicKernel("error_estimate", "x, p", "(n,)", "The size of the first term left out of lift"),
    PublicKernel("full_rhs", "t, z, p", "(n,)", "The original field dz/dt"),
    PublicKernel("full_jacobian", "t, z, p", "(n, n)", "The derivative of full_rhs"),
    PublicKernel("outputs", "t, z, p", "(len(OUTPUTS),)", "The OUTPUTS at the state z"),
)
