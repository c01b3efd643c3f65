"""The pilot method: solve for each Z from Pauli settings, and then measure its witness."""
