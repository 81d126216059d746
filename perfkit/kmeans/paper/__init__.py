"""The paper's ratios, tables, curves and views, made from a results folder.

`ratios`, `tables` and `profiles` import no drawing library, so the terminal's table does not wait for one.
"""
