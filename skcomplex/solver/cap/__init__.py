"""Bounds and heuristics under a cap on the triangles of an edge.

The bound has no cuts on odd sets or 4-cliques. They raise it by under 1% on most planted
cases, and leave more than half of the widest gaps.
"""
