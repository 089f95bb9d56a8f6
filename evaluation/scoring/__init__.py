"""`score`: a user's own results against the truth.

regions    any kind of input as named regions
pairing    which regions of the result and the truth belong together
measures   overlap and surface distances of two regions
scores     what `score` returns, and its files
page       its report, with error maps
scoring    `score`
"""
