# What tools/run, tools/test and tools/Rscript install when a conda client is on PATH.
name: finerain
channels:
  - conda-forge
  - nodefaults
dependencies:
  - r-base=4.5
  - libnetcdf
  - pkg-config
  - make
  - r-rcpp
  - r-rcppeigen
  - r-bh
  - r-cli
  - r-rlang
  - r-mgcv
  - r-ggplot2
  - r-sf
  - r-testthat
  - r-withr
  - r-evd
  - r-vgam
  - r-ncdf4
  - r-goftest
  - r-terra
  - r-stars
  - libgdal-netcdf
  - r-lintr
  - r-roxygen2
  - clang-format
  - clang-tools
  - cdo
