# yaml-language-server: $schema=../rules.schema.json
# Employees' and vendors' cards, tagged corporate. An account is a company's or a department's budget.
version: 1
currency: USD
timezone: America/New_York

facts: { trip_approved: boolean }

rules:
  - id: corporate-blocked-categories
    scope: { tags: corporate }
    when: { mcc_group: [adult, cash, gambling, quasi_cash, tobacco] }
    then: decline
    reason: merchant_not_allowed

  - id: corporate-single-purchase
    description: Larger purchases go through procurement. Travel is left to the monthly limit.
    scope: { tags: corporate }
    when: { mcc_group: { not_in: travel } }
    on_missing: match
    limit: { window: transaction, amount: 2500.00, partial: false }

  - id: corporate-monthly
    scope: { tags: corporate }
    limit: { per: card, window: month, amount: 10000.00, max: 25000.00, refunds: true, partial: false }

  - id: corporate-budget
    scope: { tags: corporate }
    limit: { per: account, window: month, amount: 50000.00, refunds: true, partial: false }

  - id: corporate-team-budget
    description: Shared by the cards in one team, whichever accounts they draw on. Give each team its own ceiling.
    scope: { tags: corporate }
    when: { group.team: { exists: true } }
    limit: { per: group.team, window: quarter, amount: 20000.00, max: 250000.00, refunds: true, partial: false }
    message: Your team has used its budget for this quarter.
    overridable: false

  - id: corporate-unapproved-trip
    description: Your travel tool sets trip_approved on the card. A card without it is left alone.
    scope: { tags: corporate }
    when: { mcc_group: travel, custom.trip_approved: { exists: true, eq: false } }
    then: decline
    message: Travel needs an approved trip.

  - id: corporate-meals
    scope: { tags: corporate }
    when: { mcc_group: dining }
    limit: { per: card, window: day, amount: 150.00 }

  - id: corporate-executive
    scope: { tags: executive }
    then: { exempt: [corporate-meals, corporate-single-purchase] }

  - id: corporate-hotel-hold
    description: Incidentals are added at check-out.
    scope: { tags: corporate }
    when: { mcc_group: lodging }
    then: { hold: { add_percent: 15 } }

  - id: corporate-receipt
    scope: { tags: corporate }
    when: { amount: { gte: 75.00 } }
    then: { tag: receipt-required }

  - id: corporate-weekend
    scope: { tags: corporate }
    when: { weekday: [saturday, sunday], mcc_group: [alcohol, dining, entertainment] }
    then: { tag: review }

  - id: corporate-vendor-card
    description: A card made for one subscription works only where it was first used.
    scope: { tags: vendor-card }
    then: lock_merchant

  - id: corporate-invoice-card
    scope: { tags: invoice-card }
    then: single_use
