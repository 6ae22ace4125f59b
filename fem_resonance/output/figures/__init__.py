"""Figures. They draw from the records of a run, on their own axes or on a caller's."""
