"""The quick evaluation: a few minutes that say whether a change helps or harms.

`mix` writes a fixed set of recordings once, `outcomes` puts each to the product, and `tables` sets
the counts beside those of an earlier run. `ablations` lists what can be left out.
"""
