# Shared by the scripts in this folder.

# Install those of the named Debian packages that are missing.
apt_install() {
  if ! command -v apt-get >/dev/null; then
    echo "This script needs Debian's apt-get, to install: $*" >&2
    exit 1
  fi
  local missing=() package sudo=()
  for package in "$@"; do
    [ "$(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null)" = installed ] ||
      missing+=("$package")
  done
  [ ${#missing[@]} -gt 0 ] || return 0
  [ "$(id -u)" = 0 ] || sudo=(sudo)
  echo "Installing with ${sudo[*]:+sudo }apt-get: ${missing[*]}"
  # One unreachable source must not stop us; if it was one we need, the install says so.
  "${sudo[@]}" apt-get update -qq || true
  "${sudo[@]}" env DEBIAN_FRONTEND=noninteractive \
    apt-get install -y -qq --no-install-recommends "${missing[@]}" >/dev/null
}
