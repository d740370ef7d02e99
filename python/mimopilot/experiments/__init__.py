"""Scenarios, their files, and the runs, sweeps and figures made from them."""
