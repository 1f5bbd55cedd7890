"""The data of a problem: its coefficients, and the functions that the user gives."""
