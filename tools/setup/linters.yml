# An environment of its own. Pinned, so that a new release cannot fail unchanged code.
dependencies:
  - clang-format=22.1
  - clang-tools=22.1
  - clangxx=22.1
  - gxx=16
  - shellcheck=0.11
