# Added to R's environment. Pinned, so that a new release cannot fail unchanged code.
dependencies:
  - r-covr
  - r-lintr=3.3.0_1
  - r-roxygen2=8.1.0
