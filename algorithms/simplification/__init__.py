"""Fewer triangles by edge collapse, with the error bounded and the solid kept.

complexes    meshes welded into one complex, in which each shared wall occurs once
contacts     opening the places where a surface all but touches itself
quadrics     the cost of a collapse, and where its vertex goes
collapse     the checks, and the collapse itself
history      vertex splits, which undo collapses
rounds       the cheapest edges, in parallel
proof        finding the faces that cross or stray
simplifying  `simplify`, which undoes what fails the proof

docs/meshes.md describes the method and its guarantees.
"""
