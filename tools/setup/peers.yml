# Built copies of DESCRIPTION's Suggests and what they need, so that less is compiled from CRAN,
# and the programs that R CMD check calls.
dependencies:
  - ccache
  - pandoc
  - qpdf
  - r-energy
  - r-fitdistrplus
  - r-fnn
  - r-future
  - r-knitr
  - r-mass
  - r-rcpparmadillo
  - r-rmarkdown
