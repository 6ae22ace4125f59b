"""The adaptive loop, the sorting of poles, spectra and results."""
