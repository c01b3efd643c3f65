"""Hermitian polynomials of operators: measuring a term, and minimising Tr ρP + Tr σQ."""

from .minimiser import minimise
from .minimum import Minimum
from .product import expectation, product_pub

minimize = minimise

__all__ = ["Minimum", "expectation", "minimise", "minimize", "product_pub"]
