# Run deploy/secrets.sh once, then: docker compose up --build --wait. See docs/deploy.md.
name: tollgate

x-service: &service
  restart: unless-stopped
  security_opt: ["no-new-privileges:true"]
  logging:
    driver: local # rotates, where the default driver fills the disk

services:
  tollgate:
    <<: *service
    build: .
    init: true
    read_only: true
    cap_drop: [ALL]
    stop_grace_period: 15s # a shutdown waits up to 10 s for the requests in flight
    env_file: .env # the providers' secrets
    environment:
      TOLLGATE_ADMIN_TOKEN: ${TOLLGATE_ADMIN_TOKEN:?run deploy/secrets.sh to write it to .env}
      REDIS_PASSWORD: ${REDIS_PASSWORD:?run deploy/secrets.sh to write it to .env}
      GRAFANA_PASSWORD: "" # in .env too, and none of Tollgate's business
    ports:
      - "${PROVIDER_PORT:-8080}:8080"
      - "127.0.0.1:${ADMIN_PORT:-8081}:8081"
    volumes:
      # A folder, because a mounted file keeps its old contents when an editor replaces it.
      - ./deploy/tollgate:/etc/tollgate:ro
      - journal:/var/lib/tollgate
    networks: [default, store]
    depends_on:
      redis:
        condition: service_healthy

  redis:
    <<: *service
    image: redis:7.4-alpine
    command:
      - redis-server
      - --appendonly
      - "yes"
      - --maxmemory-policy
      - noeviction
      - --requirepass
      - ${REDIS_PASSWORD:?run deploy/secrets.sh to write it to .env}
    environment:
      REDISCLI_AUTH: ${REDIS_PASSWORD:?run deploy/secrets.sh to write it to .env}
    healthcheck:
      test: ["CMD-SHELL", "redis-cli ping | grep -q PONG"]
      interval: 5s
      start_period: 2m # it answers LOADING while it reads a large append-only file
    volumes:
      - redis:/data
    networks: [store]

  prometheus:
    <<: *service
    image: prom/prometheus:v3.5.2
    ports:
      - "127.0.0.1:${PROMETHEUS_PORT:-9090}:9090"
    volumes:
      - ./deploy/prometheus:/etc/prometheus:ro
      - prometheus:/prometheus

  grafana:
    <<: *service
    image: grafana/grafana:12.4.11
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_PASSWORD:?run deploy/secrets.sh to write it to .env}
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/tollgate.json
      GF_ANALYTICS_REPORTING_ENABLED: "false"
    ports:
      - "127.0.0.1:${GRAFANA_PORT:-3000}:3000"
    volumes:
      - ./deploy/grafana/provisioning:/etc/grafana/provisioning:ro
      - ./deploy/grafana/dashboards:/etc/grafana/dashboards:ro
      - grafana:/var/lib/grafana

networks:
  store:
    internal: true

volumes:
  journal:
  redis:
  prometheus:
  grafana:
