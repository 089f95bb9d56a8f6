"""`score`: a user's own results against the truth.

regions    any kind of input as named regions
pairing    which regions of the result and the truth belong together
measures   overlap and surface distances of two regions
overlap    the volume that two regions share
fitted     the smooth surface of a region
lesions    their connected components, matched and scored
scores     what `score` returns, and its files
page       its report, with error maps
scoring    `score`
"""
