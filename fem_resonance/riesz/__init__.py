"""Contours, operators, solvers and pole finding. Knows no physics and no finite elements."""
