# A whole installation. It needs two secrets in the environment or in .env, and two more for
# sales that are paid through Stripe; see docs/operate/deploying.md.
x-doorbuster: &doorbuster
  image: doorbuster
  build: {context: ., args: [DOORBUSTER_COMMIT]}
  pull_policy: build
  restart: unless-stopped
  read_only: true
  stop_grace_period: 20s

x-stores-are-up: &stores-are-up
  postgres: {condition: service_healthy}
  redis: {condition: service_healthy}

x-settings: &settings
  DATABASE_URL: postgres://doorbuster:${SERVER_PASSWORD:?}@postgres:5432/doorbuster
  REDIS_URL: redis://:${SERVER_PASSWORD:?}@redis:6379
  STRIPE_API_BASE: ${STRIPE_API_BASE:-http://sandbox:12111}
  STRIPE_SECRET_KEY: ${STRIPE_SECRET_KEY:-}
  STRIPE_PAYMENT_METHOD_TYPES: ${STRIPE_PAYMENT_METHOD_TYPES:-card}

x-often: &often
  interval: 5s
  timeout: 3s
  retries: 12

services:
  gateway:
    <<: *doorbuster
    command: [serve]
    environment:
      <<: *settings
      LISTEN: 0.0.0.0:8080
      METRICS_LISTEN: 0.0.0.0:9090
      JWT_SECRET: ${JWT_SECRET:?}
      CORS_ORIGINS: ${CORS_ORIGINS:-}
      # A proxy on the host arrives from the network's gateway. The port is published on the host's loopback only.
      TRUSTED_PROXIES: 172.29.80.1,${TRUSTED_PROXIES:-}
      DOCTOR_FOR: gateway
      IDLE_TIMEOUT_SECONDS: ${IDLE_TIMEOUT_SECONDS:-75}
      # A setting without a value here is passed on only if it is set. Add any other that you need.
      JWT_OTHER_SECRETS:
      TURNSTILE_SECRET:
      JWKS_URL:
      JWT_ISSUER:
      JWT_AUDIENCE:
      JWT_AUDIENCE_CLAIM:
      JWT_BUYER_CLAIM:
      JWT_REQUIRED_CLAIMS:
      STRIPE_WEBHOOK_SECRET: ${STRIPE_WEBHOOK_SECRET:-}
      STRIPE_PUBLISHABLE_KEY: ${STRIPE_PUBLISHABLE_KEY:-}
    ports: ["127.0.0.1:8080:8080"]
    ulimits: {nofile: "${OPEN_FILES:-65536}"}
    depends_on: *stores-are-up
    healthcheck: {<<: *often, test: [CMD, curl, -fs, "http://127.0.0.1:8080/ready"]}

  worker:
    <<: *doorbuster
    command: [work]
    environment:
      <<: *settings
      NATS_URL: nats://doorbuster:${SERVER_PASSWORD:?}@nats:4222
      METRICS_LISTEN: 0.0.0.0:9091
      DOCTOR_FOR: worker
      NOTIFY_URL:
      NOTIFY_SECRET:
    depends_on: {<<: *stores-are-up, nats: {condition: service_healthy}}
    healthcheck: {<<: *often, test: [CMD, curl, -fs, "http://127.0.0.1:9091/health"]}

  sandbox:
    <<: *doorbuster
    profiles: [sandbox]
    command: [sandbox]
    environment:
      SANDBOX_LISTEN: 0.0.0.0:12111
      SANDBOX_WEBHOOK_URL: http://gateway:8080/webhooks/stripe
      SANDBOX_STATE_FILE: /data/sandbox.jsonl
      STRIPE_SECRET_KEY: ${STRIPE_SECRET_KEY:-unused}
      STRIPE_WEBHOOK_SECRET: ${STRIPE_WEBHOOK_SECRET:-unused}
    volumes: ["sandbox:/data"]
    healthcheck: {<<: *often, test: [CMD, curl, -fs, "http://127.0.0.1:12111/health"]}

  redis:
    image: redis:7.4
    restart: unless-stopped
    command: [redis-server, --requirepass, "${SERVER_PASSWORD:?}", --appendonly, "yes", --appendfsync, everysec, --maxmemory-policy, noeviction]
    environment:
      REDISCLI_AUTH: ${SERVER_PASSWORD:?}
    volumes: ["redis:/data"]
    healthcheck: {<<: *often, test: [CMD, redis-cli, -e, ping]}

  postgres:
    image: postgres:17
    restart: unless-stopped
    command: [postgres, -c, fsync=on, -c, synchronous_commit=on, -c, shared_buffers=512MB, -c, max_wal_size=4GB]
    environment:
      POSTGRES_USER: doorbuster
      POSTGRES_PASSWORD: ${SERVER_PASSWORD:?}
    volumes: ["postgres:/var/lib/postgresql/data"]
    healthcheck: {<<: *often, test: [CMD, pg_isready, -h, 127.0.0.1, -U, doorbuster]}

  nats:
    image: nats:2.11-alpine
    restart: unless-stopped
    command: [nats-server, --http_port, "8222", --user, doorbuster, --pass, "${SERVER_PASSWORD:?}"]
    healthcheck: {<<: *often, test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:8222/healthz"]}

networks:
  default:
    ipam: {config: [{subnet: 172.29.80.0/24, gateway: 172.29.80.1}]}

volumes:
  sandbox:
  redis:
  postgres:
