# Prepares a Debian machine for .ci/run. What is already there is left alone.

as_root() {
  if [ "$(id -u)" = 0 ]; then "$@"; else sudo "$@"; fi
}

apt_install() {
  as_root apt-get update -qq
  as_root env DEBIAN_FRONTEND=noninteractive apt-get install -qq -y --no-install-recommends "$@" >/dev/null
}

install_tools() {
  local missing=() tool
  for tool in chromium curl gcc git make npm pkg-config; do
    command -v "$tool" >/dev/null || missing+=("$tool")
  done
  pkg-config --exists libmariadb 2>/dev/null || missing+=(libmariadb-dev)
  python3 -c "import ensurepip" 2>/dev/null || missing+=(python3-venv python3-dev)
  [ ${#missing[@]} = 0 ] || apt_install "${missing[@]}"
}

listens() {
  (exec 3<>"/dev/tcp/127.0.0.1/$1") 2>/dev/null
}

wait_for() {
  for _ in $(seq 60); do
    listens "$1" && return
    sleep 1
  done
  echo "Nothing listens on 127.0.0.1:$1." >&2
  return 1
}

# The tests log in over loopback without a password, so a server installed here allows that.
start_databases() {
  if ! listens 5432; then
    if ! command -v pg_ctlcluster >/dev/null; then
      apt_install postgresql
      as_root sed -i '1i host all postgres 127.0.0.1/32 trust' /etc/postgresql/*/main/pg_hba.conf
    fi
    as_root pg_ctlcluster --skip-systemctl-redirect "$(ls /etc/postgresql | tail -n 1)" main restart
    wait_for 5432
  fi
  if ! listens 3306; then
    local new=false
    [ -x /usr/sbin/mariadbd ] || { new=true && apt_install mariadb-server; }
    as_root install -d -o mysql /run/mysqld
    as_root start-stop-daemon --start --oknodo --background --exec /usr/sbin/mariadbd
    wait_for 3306
    if $new; then
      as_root mariadb -e "CREATE DATABASE IF NOT EXISTS test; ALTER USER root@localhost IDENTIFIED BY ''"
    fi
  fi
}

# Prints the path of the first of these Python versions that is installed, or else fetches one.
find_python() {
  local version candidate
  for version in "$@"; do
    for candidate in "python$version" "${PYENV_ROOT:-$HOME/.pyenv}"/versions/"$version".*/bin/python; do
      "$candidate" -c "import sys; print(sys.executable)" 2>/dev/null && return
    done
  done
  python3 -m venv .venv-uv && .venv-uv/bin/pip install --quiet uv >&2
  .venv-uv/bin/uv python install "$1" >&2
  .venv-uv/bin/uv python find "$1"
}
