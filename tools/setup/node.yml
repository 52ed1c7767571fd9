# An environment of its own, for the tools in tools/atlas/.
dependencies:
  - nodejs=24
