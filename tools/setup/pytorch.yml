# An environment of its own, for tools/gpu-check. It follows the newest LibTorch on purpose: that is
# the one that users install, and CI should fail when the package no longer builds with it.
dependencies:
  - pytorch-cpu
