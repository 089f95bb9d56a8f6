"""The public functions: the order of the stages, and every default.

    read -> realign -> reconstruct -> select -> clean and shape -> mesh -> simplify -> write

    selection   the record of all options that choose, clean and shape a structure
    realigning  finding and mending slices that are shifted in their plane
    selecting   choosing voxels by a level or a label
    stages      cleaning and shaping, in their one order
    choices     which method runs when none is named

Each of the other files chains those for one kind of result.
"""
