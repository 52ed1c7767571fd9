# shellcheck shell=bash disable=SC2154 # setup.sh sets the variables.
# The system route: the machine's R, compiler and NetCDF-C, completed by apt and CRAN.

export R_LIBS=$cran_library${R_LIBS:+:$R_LIBS}
export FINERAIN_USER_MAKEVARS=${R_MAKEVARS_USER:-${HOME:-}/.R/Makevars}

can_use_apt() { has apt-get && { [ "$(id -u)" -eq 0 ] || sudo -n apt-get --version; } >/dev/null 2>&1; }

apt_get() {
  local command=(env DEBIAN_FRONTEND=noninteractive apt-get -o DPkg::Lock::Timeout=300 "$@")
  if [ "$(id -u)" -eq 0 ]; then "${command[@]}"; else sudo -n "${command[@]}"; fi
}

# Installs those of the packages that this release has. Later steps notice what is still missing.
apt_install() {
  local package offered=()
  apt_get update || echo "apt-get update failed; trying the package lists as they are."
  for package in "$@"; do
    if [[ $(LC_ALL=C apt-cache policy "$package") =~ Candidate:\ [0-9] ]]; then
      offered+=("$package")
    fi
  done
  [ ${#offered[@]} -eq 0 ] || apt_get install --yes --no-install-recommends "${offered[@]}"
}

has_compiler() {
  local compiler
  has make && compiler=$(R CMD config CXX17) && has "${compiler%% *}"
}

# Debian's names for the missing things without which nothing builds.
missing_essentials() {
  { has R && has_compiler; } || echo r-base-dev
  [ -n "${NETCDF_LIBS:-}" ] || has "${NC_CONFIG:-nc-config}" ||
    pkg-config --exists netcdf 2>/dev/null || echo libnetcdf-dev
}

# Debian's names for the R packages in a conda file that R lacks. They serve only Debian's R.
missing_r_packages() {
  local installed='' name
  if has R; then
    [ "$(R RHOME)" = /usr/lib/R ] || return 0
    installed=$(Rscript -e 'cat(tolower(.packages(all.available = TRUE)))')
  fi
  for name in $(specs "$1" | sed -n 's/^r-\([^=<>]*\).*/\1/p'); do
    [[ " base $installed " == *" $name "* ]] || echo "r-cran-$name"
  done
}

missing_for_running() {
  missing_essentials
  [ -n "${LIBTORCH_HOME:-}" ] || [ -f /usr/include/ATen/Version.h ] || echo libtorch-dev
  missing_r_packages "$root/tools/environment.yml"
}

missing_for_tests() {
  missing_r_packages "$root/tools/environment.yml"
  missing_r_packages "$root/tools/setup/peers.yml"
  has cdo || echo cdo
  has ncdump || echo netcdf-bin
}

missing_for_check() {
  missing_r_packages "$root/tools/setup/peers.yml" | grep -e future -e knitr -e rmarkdown || true
  has pandoc || echo pandoc
  has qpdf || echo qpdf
  has checkbashisms || echo devscripts
}

# advise DEBIAN_PACKAGES: prints the one command that completes this machine.
advise() {
  echo "Run this, then try again:"
  if has apt-get; then
    echo "  sudo apt-get update && sudo apt-get install --no-install-recommends ${1//$'\n'/ }"
  elif has dnf; then
    echo "  sudo dnf install R-devel netcdf-devel gdal-devel geos-devel proj-devel sqlite-devel" \
      "udunits2-devel"
  elif has brew; then
    echo "  brew install r netcdf pkgconf gdal udunits"
  else
    echo "  (your package manager's command for R 4.2 or later, a C++17 compiler and NetCDF-C)"
  fi
  echo "Or put micromamba, mamba or conda on PATH: that route needs no administrator."
}

# install_missing LISTER: installs by apt, if that is allowed, what the function lists.
install_missing() {
  local packages
  packages=$("$1")
  # shellcheck disable=SC2086 # One word a package.
  if [ -n "$packages" ] && can_use_apt; then apt_install $packages; fi
}

complete_system() {
  install_missing missing_for_running
  if [ -n "$(missing_essentials)" ]; then
    echo "R, a C++17 compiler or NetCDF-C is missing, and set-up cannot install it here."
    advise "$(missing_for_running)"
    return 1
  fi
  if ! Rscript -e 'quit(status = getRversion() < "4.2")'; then
    echo "finerain needs R 4.2 or later, and $(command -v R) is older."
    echo "Upgrade R, or put micromamba, mamba or conda on PATH."
    return 1
  fi
}

# R's launcher holds its version and home.
base_key() { { specs "$root/tools/environment.yml" && if has R; then cat "$(type -P R)"; fi; } | digest; }

need_base() {
  stage base "$(base_key)" "checking the system's R, compiler and NetCDF-C" complete_system
}

need_built_peers() {
  stage peers "$(specs "$root/tools/setup/peers.yml" | digest)" \
    "checking what the test peers need" install_missing missing_for_tests
}

install_suggests() {
  local packages
  install_from_cran Suggests && return
  packages=$(missing_for_tests)
  [ -z "$packages" ] || advise "$packages"
  return 1
}

# Without the peers that must be compiled, whose tests are then skipped.
need_checkers() {
  need_dependencies
  stage checkers "$(packages_key)" "checking what R CMD check needs" install_missing missing_for_check
}
