# Built copies of what DESCRIPTION's Suggests need, so that less is compiled from CRAN.
dependencies:
  - r-knitr
  - r-mass
  - r-rcpparmadillo
