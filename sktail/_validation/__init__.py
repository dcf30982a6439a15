"""The one door for input: here it is checked, and pandas, polars and xarray are unwrapped."""
