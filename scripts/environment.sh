# Sourced by the other scripts: prepare [EXTRA] makes .venv, and installs again whenever pyproject.toml changes.
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
venv=$root/.venv

prepare() {
  local extra=${1:-} stamp wanted python
  stamp=$venv/installed-${extra:-base}
  wanted="$root $(cksum <"$root/pyproject.toml")"
  [ "$(cat "$stamp" 2>/dev/null)" = "$wanted" ] && return
  if [ ! -x "$venv/bin/pip" ]; then
    for python in python3 python python3.14 python3.13 python3.12 python3.11 ""; do
      [ -n "$python" ] || { echo "error: optmaint needs Python 3.11 or later on the PATH" >&2; exit 2; }
      "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null && break
    done
    "$python" -m venv "$venv" >&2
  fi
  echo "Installing into $venv. This happens once and takes a minute or two." >&2
  "$venv/bin/python" -m pip install --quiet --disable-pip-version-check --editable "$root${extra:+[$extra]}" >&2
  echo "$wanted" >"$stamp"
}
