# An environment of its own, because cdo would hold back NetCDF-C and GDAL in R's.
dependencies:
  - cdo
