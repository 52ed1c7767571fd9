# Built copies of DESCRIPTION's Suggests and what they need, so that less is compiled from CRAN,
# and what R CMD check and the sanitizers need.
dependencies:
  - ccache
  - libtirpc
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
