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
  command -v msgfmt >/dev/null || missing+=(gettext)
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

# The servers below run as children of this shell, from a folder that goes with them.
scratch=$(mktemp -d)
servers=()

stop_servers() {
  if [ ${#servers[@]} != 0 ]; then
    kill "${servers[@]}" || true
    wait "${servers[@]}" || true
  fi
  rm -rf "$scratch"
}
trap stop_servers EXIT

start_redis() {
  listens 6379 && return
  command -v redis-server >/dev/null || apt_install redis-server
  listens 6379 && return # The package may have started it.
  redis-server --bind 127.0.0.1 --port 6379 --dir "$scratch" --save "" >"$scratch/redis.log" &
  servers+=($!)
  wait_for 6379
}

# Sets MYSQL_URL, unless it is set. Debian has no MySQL, so it comes from conda-forge.
start_mysql() {
  [ -n "${MYSQL_URL:-}" ] && return
  if [ ! -x .venv-mysql/bin/mysqld ]; then
    if ! command -v micromamba >/dev/null; then
      echo "MySQL 8.4 is needed. Install micromamba, or set MYSQL_URL to a server of yours," \
        "such as mysql://root@127.0.0.1:3307/mysql." >&2
      return 1
    fi
    micromamba create --quiet --yes --prefix "$PWD/.venv-mysql" \
      --override-channels --channel conda-forge mysql-server=8.4
  fi
  local port mysqld=(
    "$PWD/.venv-mysql/bin/mysqld" --no-defaults --user="$(id -un)"
    --datadir="$scratch/mysql" --log-error="$scratch/mysql.log"
    # The data is thrown away, so it need not reach the disk.
    --skip-log-bin --innodb-flush-log-at-trx-commit=0 --innodb-doublewrite=OFF
  )
  port=$(python3 -c "import socket; print(socket.create_server(('127.0.0.1', 0)).getsockname()[1])")
  "${mysqld[@]}" --initialize-insecure || { cat "$scratch/mysql.log" >&2 && return 1; }
  "${mysqld[@]}" --bind-address=127.0.0.1 --port="$port" --socket="$scratch/mysql.sock" \
    --mysqlx=OFF --performance-schema=OFF &
  servers+=($!)
  wait_for "$port" || { cat "$scratch/mysql.log" >&2 && return 1; }
  MYSQL_URL=mysql://root@127.0.0.1:$port/mysql
}

# The tests drive Firefox through geckodriver, which Debian lacks, so both come from conda-forge.
install_firefox() {
  [ -x .venv-firefox/bin/geckodriver ] && return
  command -v firefox >/dev/null && command -v geckodriver >/dev/null && return
  if ! command -v micromamba >/dev/null; then
    echo "Firefox and geckodriver are needed. Install micromamba, or put both on the PATH." >&2
    return 1
  fi
  micromamba create --quiet --yes --prefix "$PWD/.venv-firefox" \
    --override-channels --channel conda-forge firefox geckodriver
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
