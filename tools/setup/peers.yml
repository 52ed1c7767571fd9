# Built copies of DESCRIPTION's Suggests and what they need, so that less is compiled from CRAN,
# and what R CMD check and the sanitizers need.
dependencies:
  - libtirpc
  - pandoc
  - qpdf
  - r-energy
  - r-extremes
  - r-fitdistrplus
  - r-fnn
  - r-future
  - r-knitr
  - r-mass
  - r-neuralnet
  - r-rcpparmadillo
  - r-rmarkdown
  - r-writexl
