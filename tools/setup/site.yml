# Added to R's environment. Pinned, because tools/site.R replaces a function of each.
dependencies:
  - r-downlit=0.4.5
  - r-pkgdown=2.2.0
