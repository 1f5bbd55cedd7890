"""The reduced basis of Credali, Bertoluzza and Prada: the default element of order 1."""
