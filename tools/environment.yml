# The conda environment in which the package is built and run. Tests and linters add the files in
# tools/setup/.
name: finerain
channels:
  - conda-forge
  - nodefaults
dependencies:
  - r-base=4.5
  - ccache
  - make
  - pkg-config
  - libnetcdf
  - libtorch=2.10=cpu*
  - libgdal-netcdf
  - r-base64enc
  - r-bh
  - r-cli
  - r-codetools
  - r-evd
  - r-generics
  - r-ggplot2
  - r-goftest
  - r-htmltools
  - r-mgcv
  - r-ncdf4
  - r-rcpp=1.1
  - r-rcppeigen
  - r-rlang
  - r-sf
  - r-stars
  - r-terra
  - r-testthat
  - r-units
  - r-vgam
  - r-withr
