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

export const CONTROLS = `version: 1
currency: USD
timezone: America/New_York
managed_lists: [blocked_merchants]
facts: { trip_approved: boolean }
rules:
  - id: monthly
    limit: { per: card, window: month, amount: 1000.00, max: 5000.00 }
    message: You have reached this month's limit.
  - id: team-budget
    limit: { per: group.team, window: quarter, amount: 2000.00 }
  - id: program-budget
    limit: { per: program, window: 30d, amount: 3000.00, refunds: true }
  - id: cash-back
    limit: { per: card, window: day, starts_at: "06:30", amount: 200.00, of: cash_amount }
  - id: blocked
    when: { merchant.id: $blocked_merchants }
    then: decline
    overridable: false
  - id: abroad
    when: { international: true, custom.trip_approved: { ne: true }, group.team: { ne: sales } }
    on_missing: match
    then: challenge
`;
