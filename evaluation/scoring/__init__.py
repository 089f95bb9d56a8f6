"""`score`: a user's own results against the truth.

From files to regions
    request      the options, checked
    dataset      nnU-Net's dataset.json
    layouts      which files of two folders belong together
    inputs       reading a case, and clearing what is not scored
    label_sets   any kind of input as the labels that it holds
    plain_masks  whether a map of one value is a label or a mask
    pairing      which labels of the result and the truth belong together
    regions      voxels or a mesh, in patient space
From two regions to figures
    measures     overlap and surface distances of two regions
    overlap      the volume that two regions share
    distances    from the boundary of one to that of the other
    cell_search  the same, quickly, for masks on one grid
    conventions  the same, as other libraries define it
    planar       regions of 2D images
    fitted       the smooth surface of a region
    lesions      their connected components, matched and scored
From cases to scores
    cases        scoring one
    cohorts      running many, and resuming
    gathering    their outcomes as one `Scores`
    scores       what `score` returns, and its files
    summaries    means, quartiles and pooled lesions
    tables       its tables of text
    page         its report, with `strips` of cases and `overlays`
    scoring      `score`
Several methods
    contests     their scores, paired by case
    comparing    `compare_scores`
"""
