"""Cells and their basis functions, in batches whose first axis is the cell."""
