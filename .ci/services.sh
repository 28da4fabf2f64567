# Services for the tests, on loopback, with their data under $scratch. Sourced by `run`.

as_root() { if [ "$(id -u)" = 0 ]; then "$@"; else sudo "$@"; fi; }

need_packages() {
    local missing=()
    for package in "$@"; do
        dpkg -s "$package" >/dev/null 2>&1 || missing+=("$package")
    done
    if [ ${#missing[@]} -gt 0 ]; then
        as_root apt-get update -qq
        as_root env DEBIAN_FRONTEND=noninteractive apt-get install -qq --no-install-recommends "${missing[@]}"
    fi
}

free_port() {
    python3 -c 'import socket; s = socket.socket(); s.bind(("127.0.0.1", 0)); print(s.getsockname()[1])'
}

# PostgreSQL will not run as root.
postgresql() {
    local program
    program=$(printf '%s\n' /usr/lib/postgresql/*/bin/"$1" | sort -V | tail -1)
    if [ "$(id -u)" = 0 ]; then
        (cd "$scratch" && runuser -u postgres -- "$program" "${@:2}")
    else
        "$program" "${@:2}"
    fi
}

start_postgresql() {
    local port
    port=$(free_port)
    mkdir "$scratch/postgresql"
    [ "$(id -u)" != 0 ] || chown postgres "$scratch/postgresql"
    postgresql initdb --auth trust --username statecast --encoding UTF8 --no-locale "$scratch/postgresql" >/dev/null
    postgresql pg_ctl start --silent --wait --pgdata "$scratch/postgresql" --log "$scratch/postgresql/log" \
        --options "-p $port -h 127.0.0.1 -k $scratch/postgresql"
    export STATECAST_TEST_POSTGRES_URL="postgresql://statecast@127.0.0.1:$port/postgres"
}

stop_services() {
    if [ -f "$scratch/postgresql/postmaster.pid" ]; then
        postgresql pg_ctl stop --silent --mode immediate --pgdata "$scratch/postgresql"
    fi
}
