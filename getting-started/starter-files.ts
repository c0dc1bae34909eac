/** The files that `tollgate init` writes. Each `${NAME}` in the configuration gets a random secret in `.env`. */

export const STARTER_CONFIG: string = `listen: 127.0.0.1:8080 # the providers' routes
admin:
  listen: 127.0.0.1:8081 # the admin API, metrics and console
  token: \${TOLLGATE_ADMIN_TOKEN} # from the environment, or the .env beside this file

# store: redis://127.0.0.1:6379 # without this line, state is kept in data_dir
data_dir: ./data
rules: rules.yaml

funds:
  source: ledger # ledger | provider | none
  unknown_account: decline

# Remove the providers you do not use, and put the secrets they give you in .env.
providers:
  mansar:
    secret: \${MANSAR_SECRET}
    fallback: decline # or approve, or { approve_up_to: 50.00, card_total: 200.00 }
  helix:
    public_key: helix.pem # replace it with the key that Helix gives you
    demo_private_key: helix-demo.key # only for "tollgate send". Remove it before going live
    signature_header: X-Signature
    algorithm: RS256
    deadline_ms: 1500 # from your contract
    fallback: abstain
    relay_token: \${HELIX_RELAY_TOKEN} # for your relay of Helix's event queue
  mcards:
    secret: \${MCARDS_SECRET}
    fallback: decline
  lithic: # each responder has its own secret. Leave out those you do not enrol
    authorization: { secret: "\${LITHIC_ASA_SECRET}", fallback: decline }
    tokenization: { secret: "\${LITHIC_TOKENIZATION_SECRET}", fallback: abstain }
    three_ds: { secret: "\${LITHIC_3DS_SECRET}", fallback: abstain }
    events: { secret: "\${LITHIC_EVENTS_SECRET}" }
  galileo:
    secret: \${GALILEO_SECRET}
    fallback: abstain # Galileo's own verdict stands
  alviere:
    secret: \${ALVIERE_SECRET}
  stripe: # each endpoint has its own signing secret
    authorization: { secret: "\${STRIPE_AUTHORIZATION_SECRET}", fallback: decline }
    events: { secret: "\${STRIPE_EVENTS_SECRET}" }
  marqeta:
    username: tollgate
    password: \${MARQETA_PASSWORD}
    fallback: decline
  adyen:
    authorization: { username: tollgate, password: "\${ADYEN_PASSWORD}", fallback: decline }
    events: { hmac_key: "\${ADYEN_HMAC_KEY}" }
`;

export const STARTER_RULES: string = `version: 1
currency: USD
timezone: America/New_York

lists:
  gambling: [7800-7802, 7995]

rules:
  - id: no-gambling
    when: { mcc: { in: $gambling } }
    then: decline
    reason: merchant_not_allowed

  - id: daily
    limit: { per: card, window: day, amount: 500.00 }

  - id: card-testing
    when: { amount: { lte: 2.00 } }
    limit: { per: card, window: 10m, count: 5, counting: attempts }
    reason: suspected_fraud

  - id: large-purchase
    mode: shadow # evaluated and reported, never enforced
    when: { amount: { gt: 250.00 } }
    then: decline

  - id: weak-device
    on: tokenization
    when: { wallet.device_score: { lte: 2 } }
    then: challenge
`;
