# Added to R's environment by tools/coverage.
dependencies:
  - r-covr
