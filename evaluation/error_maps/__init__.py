"""How far a surface lies outside or inside the truth, as numbers and as colors.

signed_distance  from points to a mesh or a phantom
orientation      turning anyone's mesh to face outwards
painting         a scene in the colors of its errors, and what it lacks
"""
