"""The variational method: train each Z on p_θ, p_β and p_χ."""
