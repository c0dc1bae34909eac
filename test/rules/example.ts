export const EXAMPLE = `version: 1
currency: USD                          # amounts here are in major units, as people write them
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
    when: { amount: { lte: 2.00 }, card_present: false }
    limit: { per: card, window: 10m, count: 5, counting: attempts }
    reason: suspected_fraud
  - id: risky-abroad
    mode: shadow                       # evaluated and reported, never enforced
    when:
      international: true
      any:
        - risk_score: { gt: 700 }
        - merchant.country: { not_in: [CA, MX] }
    then: { score: 60 }
  - id: weak-device
    on: tokenization
    when: { wallet.device_score: { lte: 2 } }
    then: challenge
scoring: { challenge: 60, decline: 100 }
`;
