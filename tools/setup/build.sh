# shellcheck shell=bash disable=SC2154 # setup.sh sets the variables.
# Builds the package from a mirror of its sources, so that no object lands in the checkout.
# Each state of the sources gets its own library: a rebuild never disturbs an R that is running.

# The files of the package under the current directory, without build products; NUL-separated.
package_files() {
  local part
  for part in DESCRIPTION NAMESPACE LICENSE configure cleanup R data inst man src; do
    [ ! -e "$part" ] ||
      find -L "$part" -type f ! -name '*.o' ! -name '*.d' ! -name '*.so' ! -path src/Makevars -print0
  done
}

# Copies the checkout, without what set-up and git keep in it, to a new folder.
copy_checkout() {
  mkdir "$1"
  tar -C "$root" --exclude=./.env --exclude=./.git -cf - . | tar -C "$1" -xf -
}

# Changes when every object must be compiled again.
toolchain_key() {
  {
    echo "${NC_CONFIG:-} ${NETCDF_CFLAGS:-} ${NETCDF_LIBS:-} ${LIBTORCH_HOME:-}"
    cat "$state/stamps/base" "$state/linked" "$root"/{configure,src/Makevars.in,tools/setup/build.mk}
    [ ! -f "${FINERAIN_USER_MAKEVARS:-}" ] || cat "$FINERAIN_USER_MAKEVARS"
  } | digest
}

# The key of the package whose sources are in the given directory.
package_key() {
  { toolchain_key && cd "$1" && package_files | xargs -0 "${hasher[@]}" | LC_ALL=C sort; } | digest
}

# Copies by content, so that make sees a new date on just the files that differ.
mirror_sources() {
  local mirror=$1 file
  mkdir -p "$mirror"
  (cd "$mirror" && package_files) | while IFS= read -r -d '' file; do
    [ -f "$root/$file" ] || rm "$mirror/$file"
  done
  (cd "$root" && package_files) | while IFS= read -r -d '' file; do
    cmp -s "$root/$file" "$mirror/$file" && continue
    mkdir -p "$(dirname "$mirror/$file")"
    cp "$root/$file" "$mirror/$file"
  done
}

build_package() {
  local key=$1 build=$state/build status=0
  [ "$(cat "$build/toolchain" 2>/dev/null)" = "$(toolchain_key)" ] || rm -rf "$build"
  # A build that was killed may have left half an object.
  [ ! -f "$build/started" ] || find "$build" -name '*.[od]' -newer "$build/started" -delete
  mirror_sources "$build/finerain"
  if [ "$(package_key "$build/finerain")" != "$key" ]; then
    echo "The sources changed during set-up. Run the command again."
    return 1
  fi
  toolchain_key >"$build/toolchain"
  rm -rf "$build/library" "$build/finerain/src/finerain.so"
  mkdir -p "$build/library" "$state/installed"
  touch "$build/started"
  MAKEFLAGS="-s -j$jobs" R_MAKEVARS_USER=$(copy_makevars) FINERAIN_TRACK_HEADERS=yes \
    R CMD INSTALL --library="$build/library" "$build/finerain" || status=$?
  rm "$build/started"
  [ "$status" -eq 0 ] || return 1
  [ -d "$state/installed/$key" ] || mv "$build/library" "$state/installed/$key"
  touch "$state/installed/$key"
  # Keep the ten newest, and all that were used within two days.
  # shellcheck disable=SC2012 # The names are digests.
  ls -td "$state"/installed/* | tail -n +11 | while read -r old; do
    find "$old" -prune -mtime +1 -exec rm -rf {} +
  done
}

# Installs the current sources, and puts them first on R's library path.
need_package() {
  local key
  need_dependencies
  key=$(package_key "$root")
  if [ ! -d "$state/installed/$key" ]; then
    rm -f "$state/stamps/package"
    stage package "$key" "building the package" build_package "$key"
  fi
  touch -c "$state/installed/$key" 2>/dev/null || true
  export R_LIBS=$state/installed/$key:$R_LIBS
}
