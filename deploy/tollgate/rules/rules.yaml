# Every .yaml file in this folder is read, and read again when it changes.
version: 1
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
