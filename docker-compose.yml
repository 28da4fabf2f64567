services:
  api:
    build: .
    environment: &settings
      STATECAST_BROKER_URL: amqp://statecast:${RABBITMQ_PASSWORD:?Set RABBITMQ_PASSWORD to letters and digits}@broker/
      STATECAST_API_KEY: ${STATECAST_API_KEY:?Set STATECAST_API_KEY to the key that clients will send}
      STATECAST_DATABASE_URL: postgresql://statecast@database/statecast
      # Apart from the URL, so that it may hold any character.
      PGPASSWORD: ${POSTGRES_PASSWORD:?Set POSTGRES_PASSWORD to a password for the database}
    ports:
      - ${STATECAST_PUBLISH:-127.0.0.1:8000}:8000
    depends_on:
      database:
        condition: service_healthy
    # Above STATECAST_SHUTDOWN_SECONDS (25) and the 5 s of closing. The default would kill at 10.
    stop_grace_period: &grace 35s
    restart: unless-stopped

  # docker compose up --scale worker=4
  worker:
    build: .
    command: [worker]
    environment: *settings
    healthcheck:
      disable: true
    depends_on:
      database:
        condition: service_healthy
    stop_grace_period: *grace
    restart: unless-stopped

  # It needs no volume: the database knows what is left to do.
  broker:
    image: rabbitmq:4
    environment:
      RABBITMQ_DEFAULT_USER: statecast
      RABBITMQ_DEFAULT_PASS: ${RABBITMQ_PASSWORD:?Set RABBITMQ_PASSWORD to letters and digits}
    restart: unless-stopped

  database:
    image: postgres:17
    environment:
      POSTGRES_USER: statecast
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?Set POSTGRES_PASSWORD to a password for the database}
    volumes:
      - database:/var/lib/postgresql/data
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, statecast]
      interval: 5s
      retries: 12
    restart: unless-stopped

volumes:
  database:
