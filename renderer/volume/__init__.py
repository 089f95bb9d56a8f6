"""Direct volume rendering and maximum-intensity projection (MIP).

transfer   windows and transfer functions
marching   ray marching with empty-space skipping and early ray termination
"""
