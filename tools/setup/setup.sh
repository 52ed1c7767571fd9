# shellcheck shell=bash
# Shared by the scripts in tools/. Sourcing it puts the chosen route's R on PATH. The need_*
# functions hand the lists in this folder to conda, apt and R, once for each state of a list. They
# write only to stderr and to logs. Written for bash 3.2, which macOS ships.
set -euo pipefail

root=$(CDPATH='' cd -P -- "$(dirname -- "${BASH_SOURCE[0]}")/../.." && pwd)
lists=$root/tools/setup
# A compiler at work on Eigen code takes about 1 GB.
jobs=${FINERAIN_JOBS:-$({ nproc || getconf _NPROCESSORS_ONLN; } | awk '{print ($1 > 8 ? 8 : $1)}')}

say() { printf 'finerain: %s\n' "$*" >&2; }
die() { say "$@" && exit 1; }
has() { command -v "$1" >/dev/null 2>&1; }
digest() { cksum | tr ' ' -; }

client=$(type -P micromamba || type -P mamba || type -P conda || true)
route=${FINERAIN_SETUP:-$([ -n "$client" ] && echo conda || echo system)}
[[ $route == system || $route$client == conda/* ]] ||
  die "FINERAIN_SETUP must be 'system', or 'conda' with micromamba, mamba or conda on PATH."

# Neither conda's R nor make can work under a path with spaces or shell characters.
is_plain_path() (LC_ALL=C && [[ $1 =~ ^/[A-Za-z0-9_./+-]*$ ]])
state=$root/.env
is_plain_path "$state" || state=${XDG_CACHE_HOME:-$HOME/.cache}/finerain/$(digest <<<"$root")
state=${FINERAIN_ENV:-$state}/$route
is_plain_path "$state" || die "set FINERAIN_ENV to an absolute path without special characters."
prefix=$state/r

# Start-up files can replace the library paths that are set here.
export R_ENVIRON_USER=/dev/null R_PROFILE_USER=/dev/null PROJ_NETWORK=OFF
export CCACHE_DIR=$state/ccache CCACHE_NOHASHDIR=true CCACHE_MAXSIZE=1G R_USER_CACHE_DIR=$state/cache
unset R_HOME
if [ "$route" = conda ]; then
  # What activation would set, without its second of start-up.
  export CONDA_PREFIX=$prefix PATH=$prefix/bin:$PATH:$state/cdo/bin PKG_CONFIG_PATH=$prefix/lib/pkgconfig
  export UDUNITS2_XML_PATH=$prefix/share/udunits/udunits2.xml PROJ_DATA=$prefix/share/proj
  export GDAL_DATA=$prefix/share/gdal GDAL_DRIVER_PATH=$prefix/lib/gdalplugins CPL_ZIP_ENCODING=UTF-8
  # Packages and compiler flags meant for another R would crash this one.
  export R_LIBS_USER=$state/cran R_MAKEVARS_USER=/dev/null FINERAIN_WARNS=true
  unset R_LIBS R_LIBS_SITE R_ENVIRON R_PROFILE R_MAKEVARS_SITE PROJ_LIB
fi
export R_LIBS=$state/cran:${R_LIBS:-} FINERAIN_USER_MAKEVARS=${R_MAKEVARS_USER:-${HOME:-}/.R/Makevars}

# stage NAME KEY COMMAND...: runs the command unless it last succeeded with this key. A new R
# outdates every other stage, and what was built for the old one. The kernel frees the lock
# however its holder ends.
stage() {
  local stamp=$state/stamps/$1 log=$state/logs/$1.log key="$state $2" name=$1
  shift 2
  [ "$(cat "$stamp" 2>/dev/null)" != "$key" ] || return 0
  mkdir -p "$state"/{stamps,logs,cran} || die "set FINERAIN_ENV to a folder that you can write to."
  (
    perl -e 'open(my $lock, ">&=", 9) or die $!; flock($lock, 2) or die $!'
    [ "$(cat "$stamp" 2>/dev/null)" != "$key" ] || exit 0
    rm -f "$stamp"
    [ "$name" != base ] || rm -rf "$state"/{stamps,cran,*-peers}/*
    say "setting up: $name (log: $log)"
    trap 'say "that failed. The log ends:" && tail -n 40 "$log" | cut -c1-400 >&2' EXIT
    (cd "$state" && "$@") </dev/null >"$log" 2>&1
    trap - EXIT
    printf %s "$key" >"$stamp"
  ) 9>"$state/lock"
}

# conda_install VERB PREFIX FILE [OPTION...]
conda_install() {
  [ "$1" != create ] || rm -rf "$2"
  sed -n '/^dependencies:/,$s/^ *- *\([^ #]*\).*/\1/p' "$3" | env -u CONDA_PREFIX \
    xargs "$client" "$1" --yes --prefix "$2" --override-channels --channel conda-forge "${@:4}"
}

# apt_install LIST: those of its packages that this release has and the machine lacks.
apt_install() {
  local name missing=() apt=(env DEBIAN_FRONTEND=noninteractive apt-get -o DPkg::Lock::Timeout=300)
  has apt-get || return 0
  while read -r name; do
    dpkg -s "$name" >/dev/null 2>&1 || missing+=("?exact-name($name)")
  done < <(grep -v '^#' "$1")
  [ "$(id -u)" -eq 0 ] || apt=(sudo -n "${apt[@]}")
  [ ${#missing[@]} -eq 0 ] ||
    { "${apt[@]}" update; "${apt[@]}" install --yes --no-install-recommends "${missing[@]}"; } ||
    echo "If what follows fails, install the packages in $1 as an administrator."
}

# need_list NAME: the packages of NAME.yml beside R's own, or of NAME.txt on the system route.
need_list() {
  if [ "$route" = conda ]; then
    stage "$1" "$(digest <"$lists/$1.yml")" conda_install install "$prefix" "$lists/$1.yml" --freeze-installed
  else
    stage "$1" "$(digest <"$lists/$1.txt")" apt_install "$lists/$1.txt"
  fi
}

# need_environment NAME: a conda environment of its own, from NAME.yml.
need_environment() {
  stage "$1" "$(digest <"$lists/$1.yml")" conda_install create "$state/$1" "$lists/$1.yml"
}

# Runs a command that compiles for R.
compiling() {
  cp "$lists/build.mk" "$state/build.mk"
  MAKEFLAGS="-s -j$jobs" R_MAKEVARS_USER=$state/build.mk "$@"
}

# need_cran LIBRARY FIELD...: what those fields of DESCRIPTION name and R lacks.
need_cran() {
  export R_LIBS=$state/$1:$R_LIBS
  stage "$1" "$(digest <"$root/DESCRIPTION")" \
    compiling Rscript "$lists/packages.R" "$root/DESCRIPTION" "$state/$1" "${@:2}"
}

need_dependencies() {
  if [ "$route" = conda ]; then
    local file=$root/tools/environment.yml
    stage base "$(digest <"$file")" conda_install create "$prefix" "$file"
  else
    stage base "$({ cat "$lists/base.txt" && R --version; } 2>&1 | digest)" apt_install "$lists/base.txt"
    has R || die "this needs R 4.2 or later (see docs/install.md), or micromamba, mamba or conda."
  fi
  need_cran cran Depends Imports LinkingTo
}

# The programs and built packages that tests, benchmarks and checks use.
need_built_peers() {
  need_dependencies
  need_list peers
  [ "$route" != conda ] || need_environment cdo
}

# Tests only compare numbers with the peers, so those that must be compiled are not optimised.
need_peers() {
  need_built_peers
  FINERAIN_FLAGS=-O0 need_cran test-peers Suggests
}

npm_install() {
  mkdir -p npm
  cp "$root"/tools/atlas/* npm
  (cd npm && npm ci --ignore-scripts --no-audit --no-fund)
}

# Puts Node.js and the packages of tools/atlas/ on PATH, with a copy of that folder in $state/npm.
need_node() {
  need_environment node
  export PATH=$state/npm/node_modules/.bin:$state/node/bin:$PATH
  stage npm "$(cat "$root"/tools/atlas/* | digest)" npm_install
}

# What the tests and the benchmark of the atlas need to drive it.
need_browser() {
  need_node
  [ -n "${FINERAIN_CHROMIUM:-}" ] || has chromium ||
    stage browser "$(date +%s)" apt_install "$lists/browser.txt"
  FINERAIN_CHROMIUM=${FINERAIN_CHROMIUM:-$(type -P chromium)} ||
    die "install Chromium, or set FINERAIN_CHROMIUM to the path of it or of Chrome."
  export FINERAIN_CHROMIUM FINERAIN_DRIVER=$state/npm/drive.js
}

package_parts=(DESCRIPTION NAMESPACE LICENSE configure cleanup R inst man src)

# copy_package FOLDER [PART...]: the package's sources and any further parts, without objects.
copy_package() {
  mkdir -p "$1"
  tar -C "$root" --exclude='*.o' --exclude='*.so' --exclude=joined -chf - "${package_parts[@]}" "${@:2}" |
    tar -C "$1" -xf -
}

# From a copy, so that no object lands in the checkout; ccache keeps them. Each state of the sources
# gets its own library, so that a rebuild never disturbs an R that is running.
build_package() {
  rm -rf build
  mkdir -p build/library installed
  copy_package build/finerain
  compiling R CMD INSTALL --library=build/library build/finerain
  find installed -mindepth 1 -maxdepth 1 \( -mtime +1 -o -name "$1" \) -exec rm -rf {} +
  mv build/library "installed/$1"
}

# Installs the current sources, and puts them first on R's library path.
need_package() {
  local key
  need_dependencies
  key=$({
    cd "$root" && find -L "${package_parts[@]}" "$lists/build.mk" -type f -exec cksum {} + | sort
    echo "${NC_CONFIG:-} ${NETCDF_CFLAGS:-} ${NETCDF_LIBS:-} ${LIBTORCH_HOME:-}"
    cat "$FINERAIN_USER_MAKEVARS" 2>/dev/null || true
  } | digest)
  stage package "$key" build_package "$key"
  export R_LIBS=$state/installed/$key:$R_LIBS
}

# Makes FINERAIN_DATA absolute, because tests run in another directory.
export_data_path() {
  local data=${FINERAIN_DATA:-$root/../shared/data}
  if [ -d "$data" ]; then
    FINERAIN_DATA=$(CDPATH='' cd -P -- "$data" && pwd)
    export FINERAIN_DATA
  elif [ -n "${FINERAIN_DATA:-}" ]; then
    say "FINERAIN_DATA is '$data', which is not a folder: nothing will run on real data"
    unset FINERAIN_DATA
  fi
}
