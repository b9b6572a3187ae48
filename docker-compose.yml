# Put POSTGRES_PASSWORD and OWLRX_ADMIN_KEY in .env, then: docker compose up --build
x-owlrx: &owlrx
  build: .
  restart: unless-stopped
  read_only: true
  cap_drop: [ALL]
  stop_grace_period: 30s
  # Any OWLRX_ setting in it reaches the API and the worker.
  env_file:
    - path: .env
      required: false
  depends_on:
    postgres:
      condition: service_healthy

x-database: &database
  DATABASE_URL: postgres://owlrx@postgres/owlrx
  # Kept out of the URL, so that any character will do.
  PGPASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD in .env}

services:
  postgres:
    image: postgres:17
    restart: unless-stopped
    environment:
      POSTGRES_USER: owlrx
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD in .env}
    volumes:
      - postgres:/var/lib/postgresql/data
    healthcheck:
      # Over TCP, because the image's set-up server answers on the socket alone.
      test: [CMD, pg_isready, --host=127.0.0.1, --username=owlrx]
      interval: 2s
      retries: 30

  api:
    <<: *owlrx
    command: [serve, --workers, "0"]
    environment:
      <<: *database
      OWLRX_ADMIN_KEY: ${OWLRX_ADMIN_KEY:?set OWLRX_ADMIN_KEY in .env}
      OWLRX_LISTEN: 0.0.0.0:8080
    ports:
      - 127.0.0.1:8080:8080

  worker:
    <<: *owlrx
    command: [worker]
    environment:
      <<: *database
      OWLRX_ADMIN_KEY: ""
      OWLRX_HEALTH_LISTEN: 127.0.0.1:8081
    healthcheck:
      test: [CMD, curl, -fsS, "http://127.0.0.1:8081/healthz"]
      interval: 10s
      timeout: 5s

volumes:
  postgres:
