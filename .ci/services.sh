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

# With a port mapper and settings of its own, so that it never meets the machine's broker.
start_rabbitmq() {
    local port mapper home="$scratch/rabbitmq"
    port=$(free_port) mapper=$(free_port)
    mkdir "$home"
    echo "listeners.tcp.1 = 127.0.0.1:$port" >"$home/rabbitmq.conf"
    epmd -port "$mapper" -address 127.0.0.1 >/dev/null 2>&1 &
    mapper_pid=$!
    HOME="$home" ERL_EPMD_PORT="$mapper" RABBITMQ_NODENAME=statecast@localhost \
        RABBITMQ_DIST_PORT="$(free_port)" RABBITMQ_CONF_ENV_FILE="$home/none" \
        RABBITMQ_CONFIG_FILE="$home/rabbitmq.conf" RABBITMQ_ENABLED_PLUGINS_FILE="$home/plugins" \
        RABBITMQ_MNESIA_BASE="$home/data" RABBITMQ_LOG_BASE="$home/log" RUNNING_UNDER_SYSTEMD=true \
        RABBITMQ_SERVER_ADDITIONAL_ERL_ARGS="-start_epmd false -kernel inet_dist_use_interface {127,0,0,1}" \
        /usr/lib/rabbitmq/bin/rabbitmq-server >"$home/out" 2>&1 &
    broker_pid=$!
    until (: <"/dev/tcp/127.0.0.1/$port") 2>/dev/null; do
        kill -0 "$broker_pid" || { cat "$home/out"; return 1; }
        sleep 0.5
    done
    export STATECAST_TEST_BROKER_URL="amqp://guest:guest@127.0.0.1:$port/"
}

stop_services() {
    for pid in ${broker_pid:-} ${mapper_pid:-}; do kill -9 "$pid" 2>/dev/null || true; done
    if [ -f "$scratch/postgresql/postmaster.pid" ]; then
        postgresql pg_ctl stop --silent --mode immediate --pgdata "$scratch/postgresql"
    fi
}
