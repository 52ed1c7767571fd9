# shellcheck shell=bash
# Shared by the scripts in tools/. Sourcing it puts the chosen route's R on PATH; the need_*
# functions install. They write only to stderr and to logs, and never read stdin.
# Written for bash 3.2, which macOS ships.
set -euo pipefail

root=$(CDPATH='' cd -P -- "$(dirname -- "${BASH_SOURCE[0]}")/../.." && pwd)
jobs=${FINERAIN_JOBS:-$(nproc 2>/dev/null || getconf _NPROCESSORS_ONLN)}
# A compiler at work on Eigen code takes about 1 GB.
if [ -z "${FINERAIN_JOBS:-}" ] && [ "$jobs" -gt 8 ]; then jobs=8; fi

say() { printf 'finerain: %s\n' "$*" >&2; }

die() {
  say "$@"
  exit 1
}

has() { command -v "$1" >/dev/null 2>&1; }

if has sha256sum; then hasher=(sha256sum); else hasher=(shasum -a 256); fi

digest() { "${hasher[@]}" | cut -c1-16; }

# The entries under "dependencies:" in a conda file, one a line.
specs() { sed -n '/^dependencies:/,$s/^ *- *\([^ #]*\).*/\1/p' "$1"; }

# Neither conda's R nor make can work under a path with spaces or shell characters.
is_plain_path() (
  LC_ALL=C
  [[ $1 =~ ^/[A-Za-z0-9_./+-]*$ ]]
)

find_home() {
  local home=${FINERAIN_ENV:-$root/.env}
  if [ -z "${FINERAIN_ENV:-}" ] && ! is_plain_path "$home"; then
    home=${XDG_CACHE_HOME:-$HOME/.cache}/finerain/$(printf %s "$root" | digest)
  fi
  is_plain_path "$home" ||
    die "R cannot be set up in '$home'. Set FINERAIN_ENV to an absolute path without spaces or" \
      "special characters."
  printf %s "$home"
}

# Waits for the lock on descriptor 9. The kernel frees it when its holders end, however they end.
take_lock() {
  if has flock; then
    flock -n 9 || { say "waiting for another set-up in $state" && flock 9; }
  else
    perl -e 'open(my $lock, ">&=", 9) or die $!; flock($lock, 2) or die $!'
  fi
}

is_current() { [ -f "$state/stamps/$1" ] && [ "$(<"$state/stamps/$1")" = "$2" ]; }

# stage NAME KEY MESSAGE COMMAND...: runs the command unless its last run succeeded with this key.
# Never call it in a condition: bash would then ignore failures inside the command.
stage() {
  local name=$1 key=$2 message=$3 log=$state/logs/$1.log status
  shift 3
  if is_current "$name" "$key"; then return; fi
  mkdir -p "$state/stamps" "$state/logs" "$cran_library" ||
    die "cannot write to $state. Set FINERAIN_ENV to a folder that you can write to."
  (
    take_lock
    if is_current "$name" "$key"; then exit; fi
    rm -f "$state/stamps/$name"
    say "$message (log: $log)"
    set +e
    (
      set -e
      cd "$state"
      "$@"
    ) </dev/null >"$log" 2>&1
    status=$?
    if [ "$status" -ne 0 ]; then
      say "that failed. The log ends:"
      tail -n 40 "$log" | cut -c1-400 >&2
      exit 1
    fi
    printf %s "$key" >"$state/stamps/$name"
  ) 9>"$state/lock"
}

# install_from_cran FIELD...: what those fields of DESCRIPTION name and R does not yet have.
install_from_cran() {
  MAKEFLAGS=-j$jobs R_MAKEVARS_USER=$(copy_makevars) \
    Rscript "$root/tools/setup/packages.R" "$root/DESCRIPTION" "$cran_library" "$state/linked" "$@"
}

copy_makevars() {
  cp "$root/tools/setup/build.mk" "$state/build.mk"
  printf %s "$state/build.mk"
}

# Changes when R itself or the packages wanted do.
packages_key() {
  cat "$state/stamps/base" "$root/DESCRIPTION" "$root/tools/setup/packages.R" | digest
}

need_dependencies() {
  need_base
  stage imports "$(packages_key)" "checking the R packages" \
    install_from_cran Depends Imports LinkingTo
}

# The other packages and programs that tests and benchmarks compare against.
need_peers() {
  need_dependencies
  need_built_peers
  stage suggests "$(packages_key)" "installing the test peers; a first time takes some minutes" \
    install_suggests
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

client=$(type -P micromamba || type -P mamba || type -P conda || true)
route=${FINERAIN_SETUP:-$([ -n "$client" ] && echo conda || echo system)}
case $route in
  conda) [ -n "$client" ] || die "this needs micromamba, mamba or conda on PATH." ;;
  system) ;;
  *) die "FINERAIN_SETUP must be 'conda' or 'system', not '$route'." ;;
esac
state=$(find_home)/$route
cran_library=$state/cran

# Start-up files can replace the library paths that are set here.
export R_ENVIRON_USER=/dev/null R_PROFILE_USER=/dev/null PROJ_NETWORK=OFF
export CCACHE_DIR=$state/ccache CCACHE_NOHASHDIR=true CCACHE_MAXSIZE=1G
unset R_HOME

if [ "$route" = conda ]; then
  # shellcheck source=tools/setup/conda.sh
  source "$root/tools/setup/conda.sh"
else
  # shellcheck source=tools/setup/system.sh
  source "$root/tools/setup/system.sh"
fi
# shellcheck source=tools/setup/build.sh
source "$root/tools/setup/build.sh"
