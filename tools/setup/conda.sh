# shellcheck shell=bash disable=SC2154 # setup.sh sets the variables.
# The conda route: R, compilers and libraries from conda-forge, apart from the user's own.

prefix=$state/r

# What activation would set, without its second of start-up.
export CONDA_PREFIX=$prefix PATH=$prefix/bin:$state/bin:$PATH
export PKG_CONFIG_PATH=$prefix/lib/pkgconfig UDUNITS2_XML_PATH=$prefix/share/udunits/udunits2.xml
export PROJ_DATA=$prefix/share/proj GDAL_DATA=$prefix/share/gdal
export GDAL_DRIVER_PATH=$prefix/lib/gdalplugins CPL_ZIP_ENCODING=UTF-8
# Packages and compiler flags meant for another R would crash this one.
export R_LIBS=$cran_library R_LIBS_USER=$cran_library R_MAKEVARS_USER=/dev/null
unset R_LIBS_SITE R_ENVIRON R_PROFILE R_MAKEVARS_SITE PROJ_LIB FINERAIN_USER_MAKEVARS

# run_client VERB PREFIX FILE [OPTION...]
run_client() {
  local verb=$1 target=$2 file=$3
  shift 3
  specs "$file" | env -u CONDA_PREFIX xargs "$client" "$verb" --yes --prefix "$target" \
    --override-channels --channel conda-forge "$@"
}

create_environment() {
  rm -rf "$1"
  run_client create "$1" "$2"
}

add_to_r() { run_client install "$prefix" "$1" --freeze-installed; }

# An environment holds its own path, so one that was moved or copied is made again.
environment_key() { { echo "$state" && specs "$1"; } | digest; }

# need_environment NAME FILE
need_environment() {
  [ -d "$state/$1" ] || rm -f "$state/stamps/$1"
  stage "$1" "$(environment_key "$2")" "installing $1" create_environment "$state/$1" "$2"
}

create_r() {
  rm -rf "$state"/stamps/{imports,peers,suggests,r-linters,package} "$state"/{build,installed}
  create_environment "$prefix" "$root/tools/environment.yml"
}

need_base() {
  [ -d "$prefix" ] || rm -f "$state/stamps/base"
  stage base "$(environment_key "$root/tools/environment.yml")" \
    "installing R and its libraries from conda-forge" create_r
}

need_built_peers() {
  local file=$root/tools/setup/peers.yml
  stage peers "$(environment_key "$file")" "installing what the test peers need" add_to_r "$file"
  need_environment cdo "$root/tools/setup/cdo.yml"
  if [ ! -x "$state/bin/cdo" ]; then
    mkdir -p "$state/bin"
    ln -sf ../cdo/bin/cdo "$state/bin/cdo"
  fi
}

install_suggests() { install_from_cran Suggests; }

need_r_linters() {
  local file=$root/tools/setup/r-linters.yml
  need_dependencies
  stage r-linters "$(environment_key "$file")" "installing lintr and roxygen2" add_to_r "$file"
}

need_checkers() { need_peers; }
