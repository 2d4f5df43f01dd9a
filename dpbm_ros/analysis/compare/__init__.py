"""Several methods or settings on one problem: the cases, their runs, one table and one figure."""
