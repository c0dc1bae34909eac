# These addresses are inside the container. docker-compose.yml says who can reach them.
listen: 0.0.0.0:8080
admin:
  listen: 0.0.0.0:8081
  token: ${TOLLGATE_ADMIN_TOKEN}

store:
  url: redis://redis:6379
  password: ${REDIS_PASSWORD}
data_dir: /var/lib/tollgate # what must outlast a restart while Redis is away
rules: rules

funds:
  source: ledger
  unknown_account: decline

# Add your providers here, and their secrets to the .env beside docker-compose.yml.
providers:
  mansar:
    secret: ${MANSAR_SECRET}
    fallback: decline
