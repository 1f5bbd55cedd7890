"""The user's own weak forms: from an integrand, written with NumPy, to a `Form`."""

from .forms import assemble_integrand, field_of, forms_of
from .integrand import Integrand, Jet
from .quadrature import Quadrature

__all__ = ["Integrand", "Jet", "Quadrature", "assemble_integrand", "field_of", "forms_of"]
