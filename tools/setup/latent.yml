# A peer of bench/maps.R. It is built only for an older R, so it has an environment of its own.
dependencies:
  - r-spatialextremes
